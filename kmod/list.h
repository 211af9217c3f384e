/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * TMSCHED_IOC_LIST: copies the slots of the attached threads that the caller may trace, for
 * monitors such as `tmsched top`. It reads under RCU, so the list is no snapshot.
 */
#ifndef TMSCHED_LIST_H
#define TMSCHED_LIST_H

#include <tmsched/uapi.h>

int tmsched_list_threads(struct tmsched_list *list);

#endif
