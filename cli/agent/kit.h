/* What goes into a guest: the agent, and the script that sets it up there. */
#pragma once

#include <limits.h>
#include <stdint.h>

#include "common/util.h"

#define KIT_PROGRAM "aerostat-agent"
#define KIT_SCRIPT "aerostat-agent-setup"

struct kit_file {
    char path[PATH_MAX];
    uint8_t *bytes;
    size_t size;
    char sha256[65];
};

struct kit {
    struct kit_file program;
    struct kit_file script;
    /* The program's, as libvirt names it. NULL for one that we do not know. */
    const char *architecture;
};

/* Both files are found from the running program's place, unless @program_path names the agent.
 * Logs its errors. */
int kit_load(const char *program_path, struct kit **ret);
void kit_free(struct kit *kit);

DEFINE_AUTO_FREE(kit, struct kit, kit_free)
