/* SPDX-License-Identifier: GPL-2.0-only */
/* /dev/tmsched. */
#ifndef TMSCHED_DEVICE_H
#define TMSCHED_DEVICE_H

int tmsched_device_init(void);
void tmsched_device_exit(void);

#endif
