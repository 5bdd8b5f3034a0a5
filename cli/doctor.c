/* aerostat doctor: what keeps Aerostat from doing its best here, and how to mend it. */
#include <string.h>

#include "cli/client.h"
#include "cli/findings.h"
#include "cli/terminal.h"

static const struct {
    const char *name;
    const char *colour;
} VERDICTS[] = {
    [VERDICT_OK] = {"ok", "\033[32m"},
    [VERDICT_NOTE] = {"note", "\033[33m"},
    [VERDICT_GAP] = {"gap", "\033[31m"},
};

void findings_add(json_object *findings, const struct finding *finding)
{
    json_object *object = json_object_new_object();

    json_add_text(object, "guest", finding->guest);
    json_add_text(object, "check", finding->check);
    json_add_text(object, "verdict", VERDICTS[finding->verdict].name);
    json_add_text(object, "text", finding->text);
    json_add_text(object, "remedy", finding->remedy);
    json_object_array_add(findings, object);
}

static enum verdict verdict_of(json_object *finding)
{
    enum verdict verdict = VERDICT_OK;

    while (verdict < VERDICT_GAP &&
           strcmp(json_text(finding, "verdict"), VERDICTS[verdict].name) != 0)
        verdict++;
    return verdict;
}

static void print_finding(json_object *finding)
{
    enum verdict verdict = verdict_of(finding);
    bool has_colour = terminal_has_colour();

    printf("  %s%-4s%s  %-11s  %s\n", has_colour ? VERDICTS[verdict].colour : "",
           VERDICTS[verdict].name, has_colour ? "\033[0m" : "", TEXT_AT(finding, "check"),
           TEXT_AT(finding, "text"));
    if (json_text(finding, "remedy")[0])
        printf("%21s$ %s\n", "", TEXT_AT(finding, "remedy"));
}

static void print_report(json_object *report)
{
    uint64_t gaps = json_bytes(report, "gaps");
    const char *subject = "";

    puts("Host");
    FOR_EACH_JSON (finding, json_object_object_get(report, "findings")) {
        if (strcmp(EXCHANGE(subject, json_text(finding, "guest")), json_text(finding, "guest")) !=
            0)
            printf("\nGuest %s\n", TEXT_AT(finding, "guest"));
        print_finding(finding);
    }

    if (gaps == 0)
        puts("\nNothing to mend.");
    else
        printf("\n%.0f gap%s to mend.\n", (double)gaps, gaps == 1 ? "" : "s");
}

int run_doctor(const struct invocation *invocation)
{
    AUTO_FREE(json)
    json_object *status = client_exchange(invocation, client_request("status", NULL));
    AUTO_FREE(json) json_object *report = json_object_new_object();
    json_object *findings = json_object_new_array();
    uint64_t gaps = 0;

    check_daemon(findings, status);
    check_other_managers(findings);
    FOR_EACH_JSON (guest, json_object_object_get(status, "guests"))
        check_guest(findings, status, guest);

    FOR_EACH_JSON (finding, findings)
        gaps += verdict_of(finding) == VERDICT_GAP;
    json_add_bytes(report, "gaps", gaps);
    json_object_object_add(report, "findings", findings);
    return client_show(invocation, report, print_report) ?: gaps ? EXIT_GAPS : EXIT_SUCCESS;
}
