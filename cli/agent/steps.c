#include "cli/agent/steps.h"

#include "cli/terminal.h"
#include "common/text.h"

/* cloud-init joins all of runcmd into one script, so this keeps to a subshell. */
#define CLOUD_INIT                                                                                 \
    "#cloud-config\n"                                                                              \
    "runcmd:\n"                                                                                    \
    "  - |\n"                                                                                      \
    "    (\n"                                                                                      \
    "    set -e\n"                                                                                 \
    "    cd \"$(mktemp -d)\"\n"                                                                    \
    "    curl -fsS -o " KIT_PROGRAM " URL/" KIT_PROGRAM "\n"                                       \
    "    curl -fsS -o " KIT_SCRIPT " URL/" KIT_SCRIPT "\n"                                         \
    "    echo '%s  " KIT_SCRIPT "' | sha256sum -c\n"                                               \
    "    sh " KIT_SCRIPT " install " KIT_PROGRAM " %s\n"                                           \
    "    )\n"

static void add_steps(json_object *result, const char *const *commands)
{
    json_object *steps = json_object_new_array();

    for (; *commands; commands++)
        json_object_array_add(steps, json_object_new_string(*commands));
    json_object_object_add(result, "steps", steps);
}

void steps_add_install(json_object *result, const struct kit *kit)
{
    const char *commands[] = {
        FORMAT("scp %s ADDRESS:" KIT_PROGRAM, text_quoted(kit->program.path).text),
        FORMAT("scp %s ADDRESS:" KIT_SCRIPT, text_quoted(kit->script.path).text),
        "ssh -t ADDRESS sudo sh " KIT_SCRIPT " install " KIT_PROGRAM,
        NULL,
    };

    add_steps(result, commands);
    json_add_text(result, "cloud_init",
                  FORMAT(CLOUD_INIT, kit->script.sha256, kit->program.sha256));
}

void steps_add_uninstall(json_object *result, const struct kit *kit)
{
    const char *commands[] = {
        FORMAT("scp %s ADDRESS:" KIT_SCRIPT, text_quoted(kit->script.path).text),
        "ssh -t ADDRESS sudo sh " KIT_SCRIPT " uninstall",
        NULL,
    };

    add_steps(result, commands);
}

void steps_print(json_object *result)
{
    json_object *steps = json_object_object_get(result, "steps");
    char line[2 * TEXT_MAX];

    if (json_length(steps) > 0)
        puts("\nTo do it by hand, with the guest's address for ADDRESS:\n");
    FOR_EACH_JSON (step, steps)
        printf("  %s\n", text_printable(line, sizeof line, json_object_get_string(step)));

    if (json_text(result, "cloud_init")[0])
        printf(
            "\nFor new guests, serve those two files at some URL, and give cloud-init this:\n\n%s",
            json_text(result, "cloud_init"));
}
