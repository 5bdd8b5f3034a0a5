#include "guest-agent/elastic.h"

#include <errno.h>
#include <string.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"

/* While programs use the cushion, once a second is too late. */
static const double PRESSED_EVERY_S = 0.2;

void elastic_open(struct elastic *elastic, bool reclaims)
{
    AUTO_CLOSE int fd = board_open_folder();

    int r = fd < 0 ? fd
                   : nices_open(fd, clock_now_s(), &elastic->nices)
                         ?: board_open(fd, &elastic->writer) ?: clients_open(&elastic->clients);
    elastic->is_open = r == 0;
    if (r < 0) {
        log_line("programs will hear nothing from me: cannot have %s: %s", abi_folder(),
                 r == -EWOULDBLOCK ? "another agent has it" : strerror(-r));
        return;
    }

    r = reclaims ? reclaim_start(&elastic->reclaim) : 0;
    elastic->reclaims = reclaims && r == 0;
    if (r < 0)
        log_line("cannot reclaim from niced processes: %s", strerror(-r));
}

void elastic_update(struct elastic *elastic, struct meter *meter)
{
    const struct pressure *pressure = &elastic->pressure;
    struct memory *memory = &meter->memory;

    pressure_update(&elastic->pressure, memory, &meter->survey);
    if (!elastic->is_open)
        return;

    bool is_pressed = isfinite(pressure->severity_s);
    bool has_readers = board_has_readers(&elastic->writer);

    usage_tend(&elastic->usage, memory->online_cpus, memory->read_s, elastic->writer.board);

    /* A child has to be seen with its parent, to inherit from it. */
    if (elastic->nices.has_overrides || (is_pressed && (has_readers || elastic->reclaims)))
        nices_tend(&elastic->nices, memory->read_s, elastic->writer.board);
    board_post(&elastic->writer, pressure->severity_s, pressure->room_bytes, memory->read_s);

    bool has_victims = elastic->reclaims && reclaim_tend(&elastic->reclaim, &elastic->nices,
                                                         pressure, &meter->survey.mappings);
    elastic->is_heeded = has_readers || has_victims;
    memory->is_exact = elastic->is_heeded && is_pressed &&
                       pressure->room_bytes < (double)pressure_kept_bytes(memory);
    meter->read_every_s = memory->is_exact ? PRESSED_EVERY_S : INFINITY;
}

void elastic_end_epoch(struct elastic *elastic, const struct memory *memory, struct epoch *epoch)
{
    const struct pressure *pressure = &elastic->pressure;
    struct report *report = &epoch->report;

    epoch->working_set.told_severity_ms =
        isfinite(pressure->severity_s) ? (uint64_t)(1e3 * pressure->severity_s) : 0;
    epoch->working_set.offer =
        elastic->is_open ? clients_end_epoch(&elastic->clients, report->held_bytes, memory->read_s)
                         : (struct offer){0};
    if (!elastic->is_heeded)
        return;

    /* The host takes free memory at no cost, and programs would go on freeing more. */
    report->held_bytes =
        min_u64(report->held_bytes + pressure_kept_bytes(memory), report->size_bytes);
    report->takes_notice = true;
    report->ready_bytes = (uint64_t)fmax(pressure->ready_bytes, 0);
}
