/* SPDX-License-Identifier: GPL-2.0-only */
/* The list of attached threads, for monitors. */
#ifndef TMSCHED_LIST_H
#define TMSCHED_LIST_H

#include <tmsched/uapi.h>

int tmsched_list_threads(struct tmsched_list *list);

#endif
