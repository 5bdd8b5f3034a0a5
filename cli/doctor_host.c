/* The doctor's checks of the host. */
#include <string.h>

#include "cli/findings.h"
#include "cli/terminal.h"
#include "common/control_error.h"
#include "common/procfile.h"
#include "common/units.h"

static void add(json_object *findings, const char *check, enum verdict verdict, const char *text,
                const char *remedy)
{
    findings_add(findings, &(struct finding){NULL, check, verdict, text, remedy});
}

static void check_config(json_object *findings, json_object *status)
{
    const struct text config = text_quoted(json_text(status, "config"));

    if (json_text(status, "config_problem")[0])
        add(findings, "config", VERDICT_GAP, json_text(status, "config_problem"),
            FORMAT("aerostatd --config %s --check-config && pkill -HUP -x aerostatd  # as its "
                   "user, once that line is mended",
                   config.text));
    else
        add(findings, "config", VERDICT_OK, "no errors", NULL);
}

static void check_pool(json_object *findings, json_object *status)
{
    const char *problem = json_text(status, "problem");
    json_object *host = json_object_object_get(status, "host");
    uint64_t pool = json_bytes(status, "pool_bytes");
    uint64_t spare = json_bytes(host, "spare_bytes");

    if (json_says(status, "problem_code", "libvirt"))
        add(findings, "libvirt", VERDICT_GAP, problem,
            strstr(json_text(status, "uri"), "/session")
                ? "virsh -c qemu:///session list  # starts it"
                : "sudo systemctl start libvirtd");
    else if (json_says(status, "problem_code", "pool"))
        add(findings, "pool", VERDICT_GAP, problem,
            "aerostat policy get  # shows where the pool is set");
    else if (json_says(status, "problem_code", "guests"))
        add(findings, "pool", VERDICT_GAP, problem, NULL);
    else if (problem[0])
        add(findings, "qmp", VERDICT_GAP, problem,
            "qemu-system-x86_64 ... -qmp unix:PATH,server=on,wait=off  # for Aerostat alone");
    else if (host && pool > spare)
        add(findings, "pool", VERDICT_NOTE,
            FORMAT("%s, but the host can spare only %s now", SIZE_TEXT(pool), SIZE_TEXT(spare)),
            NULL);
    else
        add(findings, "pool", VERDICT_OK,
            FORMAT(
                "%s; the host keeps %s", SIZE_TEXT(pool),
                SIZE_TEXT(json_bytes(host, "reserve_bytes") + json_bytes(host, "pressure_bytes"))),
            NULL);
}

/* The agent says more than accessed bits do, so they are a gap only for guests without one. */
static void check_sampler(json_object *findings, json_object *status)
{
    const char *problem = json_text(status, "sampler_problem");
    enum verdict verdict = VERDICT_NOTE;
    const char *remedy =
        "sudo apt install linux-image-6.12-amd64  # or any kernel with page_idle or DAMON";

    FOR_EACH_JSON (guest, json_object_object_get(status, "guests"))
        if (json_says(guest, "evidence", "statistics"))
            verdict = VERDICT_GAP;

    if (json_says(status, "sampler_code", "needs-root"))
        remedy = "sudo aerostatd";
    else if (json_says(status, "sampler_code", "in-use"))
        remedy = "sudo damo stop  # only if you can do without that monitor";
    else if (!json_says(status, "sampler_code", "not-in-kernel"))
        remedy = "aerostatd --sampler none  # to do without";

    if (problem[0])
        add(findings, "sampler", verdict, problem, remedy);
    else if (json_text(status, "sampler")[0])
        add(findings, "sampler", VERDICT_OK, json_text(status, "sampler"), NULL);
    else
        add(findings, "sampler", VERDICT_NOTE, "off, or with no guest to watch", NULL);
}

void check_daemon(json_object *findings, json_object *status)
{
    if (json_object_object_get(status, "error")) {
        add(findings, "daemon", VERDICT_GAP, json_text(status, "error"),
            json_says(status, "code", CONTROL_DENIED)
                ? "sudo aerostat doctor"
                : "sudo aerostatd --dry-run &  # and then ask again, about the guests");
        return;
    }

    if (json_truth(status, "paused"))
        add(findings, "daemon", VERDICT_NOTE, "paused", "aerostat resume");
    else if (json_truth(status, "dry_run"))
        add(findings, "daemon", VERDICT_NOTE, "a dry run, which resizes nothing", NULL);
    else
        add(findings, "daemon", VERDICT_OK, "running", NULL);
    check_config(findings, status);
    check_pool(findings, status);
    check_sampler(findings, status);
}

static const struct manager {
    const char *program;
    const char *name;
    const char *remedy;
} MANAGERS[] = {
    {"momd", "oVirt's MoM", "sudo systemctl disable --now momd mom-vdsm"},
    {"pvestatd", "Proxmox VE's pvestatd",
     "qm set VMID --shares 0  # for each guest: keeps its balloon, and ends auto-ballooning"},
};

/* The program is the first word, or a script among the next two. */
static const struct manager *manager_in(const char *process)
{
    char words[512] = {0};
    const char *word = words;

    procfile_read(FORMAT("/proc/%s/cmdline", process), words, sizeof words - 1);
    bool is_script = strstr(basename(word), "python") || strstr(basename(word), "perl");

    for (int n = 0; n < (is_script ? 3 : 1) && *word; n++, word += strlen(word) + 1)
        for (size_t i = 0; i < ARRAY_SIZE(MANAGERS); i++)
            if (strcmp(basename(word), MANAGERS[i].program) == 0)
                return &MANAGERS[i];
    return NULL;
}

void check_other_managers(json_object *findings)
{
    AUTO_FREE(directory) DIR *processes = opendir("/proc");
    bool is_seen[ARRAY_SIZE(MANAGERS)] = {false};
    bool has_any = false;

    for (const struct dirent *entry; processes && (entry = readdir(processes));) {
        const struct manager *manager =
            strtol(entry->d_name, NULL, 10) > 0 ? manager_in(entry->d_name) : NULL;
        if (!manager || EXCHANGE(is_seen[manager - MANAGERS], true))
            continue;

        has_any = true;
        add(findings, "managers", VERDICT_GAP,
            FORMAT("%s runs here, as process %s: Aerostat leaves each guest that it resizes",
                   manager->name, entry->d_name),
            manager->remedy);
    }
    if (!has_any)
        add(findings, "managers", VERDICT_OK, "neither MoM nor pvestatd runs here", NULL);
}
