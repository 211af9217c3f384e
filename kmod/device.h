/* SPDX-License-Identifier: GPL-2.0-only */
/* The misc device /dev/tmsched: its file operations, and the dispatch of its ioctls. */
#ifndef TMSCHED_DEVICE_H
#define TMSCHED_DEVICE_H

int tmsched_device_init(void);
void tmsched_device_exit(void);

#endif
