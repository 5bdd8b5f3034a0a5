#include "common/privileges.h"

#include <errno.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int privileges_keep_only(uint64_t capabilities)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct halves[_LINUX_CAPABILITY_U32S_3] = {0};

    /* This needs CAP_SETPCAP, which a service manager that has done it for us will have taken. */
    for (unsigned long i = 0; i < 64; i++)
        if (!(capabilities & CAPABILITY(i)))
            prctl(PR_CAPBSET_DROP, i, 0, 0, 0);

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 || syscall(SYS_capget, &header, halves) < 0)
        return -errno;
    for (unsigned i = 0; i < _LINUX_CAPABILITY_U32S_3; i++) {
        halves[i].effective = halves[i].permitted &= (uint32_t)(capabilities >> (32 * i));
        halves[i].inheritable = 0;
    }
    return syscall(SYS_capset, &header, halves) < 0 ? -errno : 0;
}
