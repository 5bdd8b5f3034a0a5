/* Loads the eBPF probes on the page cache, for sampling or for recording. */
#pragma once

#include "accesses.skel.h"

/* Sets the size of a page, and loads and attaches those that this kernel has a place for. */
int access_probes_start(struct accesses_bpf *bpf);
