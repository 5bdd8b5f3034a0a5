#include "guest-agent/alone.h"

#include <errno.h>

#include "common/log.h"
#include "model/forecast.h"

struct session {
    struct evidence evidence;
    struct forecast forecast;
};

int alone_print_what_if(struct meter *meter, unsigned seconds)
{
    AUTO_FREE(memory) struct session *session = calloc(1, sizeof *session);
    double end_s = meter->memory.read_s + seconds;
    if (!session)
        return -ENOMEM;

    log_line("watching for %u s: keep the usual work running", seconds);
    while (meter->memory.read_s < end_s || session->evidence.epochs == 0) {
        struct epoch epoch;

        int r = meter_run_epoch(meter, &epoch);
        if (r == -EAGAIN)
            continue;
        if (r < 0)
            return r;

        evidence_add_report(&session->evidence, &epoch.report, epoch.report.size_bytes,
                            meter->memory.read_s);
        if (epoch.has_working_set)
            evidence_add_working_set(&session->evidence, &epoch.working_set);
    }

    forecast_make(&session->forecast, &session->evidence, meter->memory.size_bytes,
                  session->evidence.pinned_bytes);
    forecast_add_usual_rows(&session->forecast);
    what_if_print_summary(&session->forecast.what_if, "This machine");
    what_if_print_table(&session->forecast.what_if);
    return 0;
}
