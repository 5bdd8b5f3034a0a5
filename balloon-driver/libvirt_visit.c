#include "balloon-driver/libvirt_visit.h"

#include <libvirt/virterror.h>

#include "balloon-driver/domain_xml.h"
#include "balloon-driver/metadata.h"
#include "common/clock.h"
#include "common/units.h"
#include "common/util.h"

static int fail(struct visit *visit, const char *what)
{
    snprintf(visit->error, sizeof visit->error, "cannot %s: %s", what, virGetLastErrorMessage());
    visit->is_gone = virGetLastErrorCode() == VIR_ERR_NO_DOMAIN;
    return -1;
}

static int read_xml(struct visit *visit, virDomainPtr domain, char **ret)
{
    *ret = virDomainGetXMLDesc(domain, 0);
    if (!*ret)
        return fail(visit, "read its XML");
    return domain_xml_parse(*ret, &visit->info) < 0 ? fail(visit, "understand its XML") : 0;
}

/* The running domain's XML has all its RAM until its balloon driver loads. */
static uint64_t defined_bytes(virDomainPtr domain)
{
    AUTO_FREE(memory) char *xml = virDomainGetXMLDesc(domain, VIR_DOMAIN_XML_INACTIVE);
    struct guest_info defined = {0};

    return xml && domain_xml_parse(xml, &defined) == 0 ? defined.size_bytes : 0;
}

static int describe(struct visit *visit, virDomainPtr domain)
{
    AUTO_FREE(memory) char *xml = NULL;

    if (metadata_read(domain, VIR_DOMAIN_AFFECT_LIVE, &visit->info.policy) < 0 ||
        metadata_read(domain, VIR_DOMAIN_AFFECT_CONFIG, &visit->saved_policy) < 0)
        return fail(visit, "read its policy");
    if (visit->info.booting && !visit->info.defined_bytes)
        visit->info.defined_bytes = defined_bytes(domain);
    return read_xml(visit, domain, &xml);
}

static int adopt_policy(struct visit *visit, virDomainPtr domain)
{
    return metadata_adopt_saved(domain) < 0 ? fail(visit, "apply its saved policy") : 0;
}

static int start_statistics(struct visit *visit, virDomainPtr domain)
{
    if (virDomainSetMemoryStatsPeriod(domain, STATISTICS_PERIOD_S, VIR_DOMAIN_AFFECT_LIVE) < 0)
        return fail(visit, "turn its statistics on");
    return 0;
}

static uint64_t find_statistic(const virDomainMemoryStatStruct *stats, int n, int tag,
                               uint64_t unit)
{
    for (int i = 0; i < n; i++)
        if (stats[i].tag == tag && stats[i].val <= SIZE_LIMIT / unit)
            return stats[i].val * unit;
    return SAMPLE_UNKNOWN;
}

static int sample_balloon(struct sample *sample, virDomainPtr domain)
{
    virDomainMemoryStatStruct stats[VIR_DOMAIN_MEMORY_STAT_NR];
    int n = virDomainMemoryStats(domain, stats, ARRAY_SIZE(stats), 0);

    sample->size_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_ACTUAL_BALLOON, KIB);
    sample->rss_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_RSS, KIB);
    sample->stats_stamp = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_LAST_UPDATE, 1);
    sample->total_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_AVAILABLE, KIB);
    sample->free_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_UNUSED, KIB);
    sample->available_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_USABLE, KIB);
    sample->swapped_out_bytes = find_statistic(stats, n, VIR_DOMAIN_MEMORY_STAT_SWAP_OUT, KIB);
    return n;
}

/* A guest may have no disk at all. */
static void sample_disks(struct sample *sample, virDomainPtr domain)
{
    virTypedParameter stats[16];
    int n = ARRAY_SIZE(stats);
    long long bytes = -1;
    long long ns = -1;

    if (virDomainBlockStatsFlags(domain, "", stats, &n, 0) == 0) {
        virTypedParamsGetLLong(stats, n, VIR_DOMAIN_BLOCK_STATS_READ_BYTES, &bytes);
        virTypedParamsGetLLong(stats, n, VIR_DOMAIN_BLOCK_STATS_READ_TOTAL_TIMES, &ns);
        virTypedParamsClear(stats, n);
    }
    sample->read_bytes = bytes < 0 ? SAMPLE_UNKNOWN : (uint64_t)bytes;
    sample->read_ns = ns < 0 ? SAMPLE_UNKNOWN : (uint64_t)ns;
}

static int set_balloon(struct visit *visit, virDomainPtr domain, uint64_t target_bytes)
{
    if (virDomainSetMemoryFlags(domain, target_bytes / KIB, VIR_DOMAIN_AFFECT_LIVE) < 0)
        return fail(visit, "resize it");
    return 0;
}

static int resize(struct visit *visit, virDomainPtr domain)
{
    struct virtio_mem *memory = &visit->info.memory;
    AUTO_FREE(memory) char *xml = NULL;
    struct sample now;

    if (memory->n_devices == 0)
        return set_balloon(visit, domain, visit->resizing.target_bytes);
    if (read_xml(visit, domain, &xml) < 0)
        return -1;
    if (sample_balloon(&now, domain) < 0)
        return fail(visit, "read its statistics");

    memory->ballooned_bytes = excess_u64(memory->base_bytes, now.size_bytes);
    uint64_t rest_bytes = virtio_mem_divide(memory, &visit->resizing);

    for (size_t i = 0; i < memory->n_devices; i++) {
        AUTO_FREE(memory)
        char *device = domain_xml_request_memory(xml, i, memory->devices[i].requested_bytes);
        if (virDomainUpdateDeviceFlags(domain, device, VIR_DOMAIN_AFFECT_LIVE) < 0)
            return fail(visit, "resize its virtio-mem");
    }
    return memory->has_balloon ? set_balloon(visit, domain, rest_bytes) : 0;
}

static int sample(struct visit *visit, virDomainPtr domain)
{
    const struct virtio_mem *memory = &visit->info.memory;
    AUTO_FREE(memory) char *xml = NULL;
    int state;

    if (memory->n_devices > 0 && read_xml(visit, domain, &xml) < 0)
        return -1;
    if (virDomainGetState(domain, &state, NULL, 0) < 0 ||
        sample_balloon(&visit->sample, domain) < 0)
        return fail(visit, "read its statistics");

    visit->sample.size_bytes =
        min_u64(visit->sample.size_bytes, memory->base_bytes) + virtio_mem_plugged_bytes(memory);
    sample_disks(&visit->sample, domain);
    visit->sample.paused = state != VIR_DOMAIN_RUNNING;
    visit->sample.taken_s = clock_now_s();
    return 0;
}

static virDomainPtr find_domain(struct visit *visit)
{
    if (visit->connection && virConnectIsAlive(visit->connection) != 1)
        virConnectClose(STEAL(visit->connection));
    if (!visit->connection)
        visit->connection = virConnectOpen(visit->uri);

    return visit->connection ? virDomainLookupByUUIDString(visit->connection, visit->uuid) : NULL;
}

void libvirt_visit(struct visit *visit)
{
    static const struct {
        enum visit_task task;
        int (*run)(struct visit *, virDomainPtr);
    } STEPS[] = {
        {VISIT_DESCRIBE, describe},
        {VISIT_RESIZE, resize},
        {VISIT_SAMPLE, sample},
        {VISIT_START_STATISTICS, start_statistics},
        {VISIT_ADOPT_POLICY, adopt_policy},
    };

    AUTO_FREE(domain) virDomainPtr domain = find_domain(visit);
    if (!domain) {
        fail(visit, "find it");
        return;
    }

    /* A domain that is defined but not running has no id. */
    visit->is_gone = virDomainGetID(domain) == (unsigned)-1;

    for (size_t i = 0; i < ARRAY_SIZE(STEPS) && !visit->is_gone; i++) {
        if (!(visit->tasks & STEPS[i].task))
            continue;
        if (STEPS[i].run(visit, domain) < 0)
            return;
        visit->done |= STEPS[i].task;
    }
}
