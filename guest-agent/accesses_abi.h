/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* What the eBPF probes on the page cache and the agent share. */
#pragma once

#include <linux/types.h>

enum access_kind { ACCESS_READ, ACCESS_WRITE, ACCESS_FAULT, ACCESS_COST };

/* While a trace is recorded, every access is sent, and none is sampled. */
struct recorded_access {
    __u64 time_ns;
    __u64 inode;
    __u64 first_page;
    __u32 pages;
    __u32 device;
    __u32 kind;
};

/* A sampled page was used. With ACCESS_COST, the key is nanoseconds that the probes have taken. */
struct access_event {
    __u32 key;
    __u32 thread;
    __u16 kind;
    /* How many pages one read from the disk would bring with this one. */
    __u16 request_pages;
};
