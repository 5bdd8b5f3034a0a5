#include "guest-agent/access_probes.h"

#include <unistd.h>

int access_probes_start(struct accesses_bpf *bpf)
{
    bpf->rodata->page_shift = (unsigned)__builtin_ctzl((unsigned long)sysconf(_SC_PAGESIZE));
    if (bpf_program__set_attach_target(bpf->progs.on_splice, 0, "filemap_splice_read") < 0)
        bpf_program__set_autoload(bpf->progs.on_splice, false);
    return accesses_bpf__load(bpf) ?: accesses_bpf__attach(bpf);
}
