#include "guest-agent/reporter.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "common/util.h"
#include "common/wire.h"
#include "guest-agent/elastic.h"
#include "guest-agent/port.h"
#include "guest-agent/service.h"
#include "model/severity.h"

enum { FROM_HOST, FROM_CLIENTS };

/* Of its size, so that reading pages back starts no reclaim. Programs that heed severity would give
 * memory up sooner than that. */
static const double LEFT_FREE = 0.01;

struct reporter {
    struct meter *meter;
    struct port port;
    struct elastic elastic;
};

static void on_alarm(void *context, const struct alarm *alarm)
{
    struct reporter *reporter = context;
    uint8_t frame[WIRE_MAX_FRAME];

    port_send(&reporter->port, frame, wire_encode_alarm(alarm, frame));
}

static void on_memory(void *context)
{
    struct reporter *reporter = context;
    struct meter *meter = reporter->meter;
    double kept = reporter->elastic.is_heeded ? SEVERITY_CUSHION : LEFT_FREE;

    elastic_update(&reporter->elastic, meter);
    refill_tend(&meter->refill, &meter->memory, scale_u64(meter->memory.size_bytes, kept),
                meter->survey.hot_cache_bytes);
}

static int fd_of(void *context, size_t index)
{
    const struct reporter *reporter = context;

    if (index == FROM_HOST)
        return port_fd(&reporter->port);
    return reporter->elastic.is_open ? reporter->elastic.clients.poll_fd : -1;
}

static bool on_readable(void *context, size_t index)
{
    struct reporter *reporter = context;
    struct elastic *elastic = &reporter->elastic;

    if (index == FROM_CLIENTS) {
        clients_serve(&elastic->clients, &elastic->nices, elastic->writer.board);
        return false;
    }

    struct port_news news = port_receive(&reporter->port);
    if (news.is_asked_to_look)
        survey_look_again(&reporter->meter->survey);
    if (!news.has_notice)
        return false;

    pressure_take_notice(&elastic->pressure, news.notice.size_bytes, clock_now_s());
    reporter->meter->memory.is_exact = true;
    return true;
}

static int report_an_epoch(struct reporter *reporter)
{
    uint8_t frame[WIRE_MAX_FRAME];
    struct epoch epoch;

    int r = meter_run_epoch(reporter->meter, &epoch);
    if (r < 0)
        return r;

    elastic_end_epoch(&reporter->elastic, &reporter->meter->memory, &epoch);
    port_send(&reporter->port, frame, wire_encode_report(&epoch.report, frame));
    if (epoch.has_working_set)
        port_send(&reporter->port, frame, wire_encode_working_set(&epoch.working_set, frame));
    return 0;
}

int reporter_run(struct meter *meter, const struct duties *duties)
{
    static const struct meter_listener LISTENER = {on_alarm, on_memory, fd_of, on_readable};

    /* Never freed, since the thread that reclaims has a part of it. */
    static struct reporter reporter;

    reporter.meter = meter;
    reporter.port = PORT_INIT;
    meter->listener = &LISTENER;
    meter->context = &reporter;
    signal(SIGPIPE, SIG_IGN);
    elastic_open(&reporter.elastic, duties->reclaims);

    int r = duties->reads_back && meter->probes ? refill_start(&meter->refill, meter->probes) : 0;
    if (r < 0)
        log_line("cannot read pages back after a grant: %s", strerror(-r));
    on_memory(&reporter);
    service_notify("READY=1");

    for (r = 0; r == 0 || r == -EAGAIN; service_notify("WATCHDOG=1"))
        r = report_an_epoch(&reporter);
    return r;
}
