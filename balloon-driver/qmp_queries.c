#include "balloon-driver/qmp_queries.h"

#include <inttypes.h>
#include <string.h>

#include "balloon-driver/obstacles.h"
#include "common/procfile.h"
#include "common/units.h"
#include "common/wire.h"

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* QEMU writes a value that the guest has not given as -1 or as 2^64 - 1. */
static uint64_t read_count(json_object *object, const char *key, uint64_t limit)
{
    json_object *member = json_member(object, key, json_type_int);

    if (!member || json_object_get_int64(member) < 0 || json_object_get_uint64(member) > limit)
        return SAMPLE_UNKNOWN;
    return json_object_get_uint64(member);
}

/* For what QMP cannot be asked. 0 where the process cannot be seen. */
static uint64_t process_bytes(pid_t pid, const char *field)
{
    char path[64];
    char text[4096];
    uint64_t kib = 0;

    snprintf(path, sizeof path, "/proc/%d/status", pid);
    procfile_read(path, text, sizeof text);
    procfile_parse(text, &(struct procfile_field){field, &kib}, 1);
    return kib * KIB;
}

static bool ignore(void *context, const struct qmp_reply *reply)
{
    return true;
}

/* The socket's peer may be a proxy, or whoever passed QEMU the socket. */
static bool on_cpus(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;
    json_object *cpu =
        json_length(reply->result) ? json_object_array_get_idx(reply->result, 0) : NULL;
    char path[64];

    snprintf(path, sizeof path, "/proc/%d/task/%" PRIu64, info->pid, json_bytes(cpu, "thread-id"));
    if (access(path, F_OK) < 0)
        info->pid = 0;
    info->run_id = (uint64_t)info->pid;
    return true;
}

static bool on_name(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;

    snprintf(info->name, sizeof info->name, "%s", json_text(reply->result, "name"));
    return true;
}

/* It is all zeros unless QEMU was given one. */
static bool on_uuid(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;
    const char *uuid = json_text(reply->result, "UUID");

    snprintf(info->uuid, sizeof info->uuid, "%s", uuid[strspn(uuid, "0-")] ? uuid : "");
    return true;
}

static bool on_memory_size(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;
    uint64_t base = read_count(reply->result, "base-memory", SIZE_LIMIT);

    if (base == SAMPLE_UNKNOWN || base < MIB)
        return false;

    info->memory.base_bytes = base;
    info->on_huge_pages = process_bytes(info->pid, "HugetlbPages") > 0;
    if (info->on_huge_pages)
        info->obstacle = OBSTACLE_HUGE_PAGES;
    else if (process_bytes(info->pid, "VmLck") + process_bytes(info->pid, "VmPin") > base / 2)
        info->obstacle = OBSTACLE_LOCKED;
    return true;
}

/* A device without an id is named by nothing that qom-set would take. */
static bool add_virtio_mem(struct qmp_description *description, json_object *data)
{
    struct virtio_mem *memory = &description->info.memory;
    const struct virtio_mem_device device = {
        .capacity_bytes = json_bytes(data, "max-size"),
        .block_bytes = json_bytes(data, "block-size"),
        .plugged_bytes = json_bytes(data, "size"),
        .requested_bytes = json_bytes(data, "requested-size"),
    };
    const char *id = json_text(data, "id");

    if (!id[0] || strlen(id) >= DEVICE_ID_MAX || !virtio_mem_add(memory, device))
        return false;
    snprintf(description->virtio_mem_ids[memory->n_devices - 1], DEVICE_ID_MAX, "%s", id);
    return true;
}

/* Returns the size of the DIMMs. */
static uint64_t read_memory_devices(struct qmp_description *description, json_object *devices)
{
    uint64_t bytes = 0;

    description->info.memory.n_devices = 0;
    FOR_EACH_JSON (device, devices) {
        json_object *data = json_member(device, "data", json_type_object);

        if (json_says(device, "type", "virtio-mem") && add_virtio_mem(description, data))
            continue;
        if (!json_says(device, "type", "dimm"))
            description->info.obstacle = OBSTACLE_OTHER_MEMORY;
        bytes = min_u64(bytes + min_u64(json_bytes(data, "size"), SIZE_LIMIT), SIZE_LIMIT);
    }
    return bytes;
}

static bool on_virtio_mem(void *context, const struct qmp_reply *reply)
{
    read_memory_devices(context, reply->result);
    return true;
}

static bool on_memory_devices(void *context, const struct qmp_reply *reply)
{
    struct qmp_description *description = context;
    struct guest_info *info = &description->info;
    uint64_t dimm_bytes = read_memory_devices(description, reply->result);

    info->memory.base_bytes = min_u64(info->memory.base_bytes + dimm_bytes, SIZE_LIMIT);
    info->max_bytes = min_u64(virtio_mem_max_bytes(&info->memory), SIZE_LIMIT);
    return true;
}

static bool on_sev(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;

    if (json_object_get_boolean(json_member(reply->result, "enabled", json_type_boolean)))
        info->obstacle = OBSTACLE_ENCRYPTED;
    return true;
}

/* Refused without a balloon. The guest can make it anything, and then counts at its maximum. */
static bool read_balloon(const struct qmp_reply *reply, uint64_t *size_bytes)
{
    *size_bytes = min_u64(read_count(reply->result, "actual", SIZE_LIMIT), *size_bytes);
    return !reply->result || json_member(reply->result, "actual", json_type_int);
}

static bool on_first_size(void *context, const struct qmp_reply *reply)
{
    struct guest_info *info = context;
    uint64_t size_bytes = info->memory.base_bytes;
    bool is_sound = read_balloon(reply, &size_bytes);

    info->memory.has_balloon = reply->result;
    info->memory.ballooned_bytes = info->memory.base_bytes - size_bytes;
    info->size_bytes = size_bytes + virtio_mem_plugged_bytes(&info->memory);
    if (!reply->result && info->memory.n_devices == 0)
        info->obstacle = info->obstacle ?: OBSTACLE_NO_BALLOON;
    return is_sound;
}

/* A listening socket is "[disconnected:]unix:PATH,server=on". */
static void read_channel_path(struct guest_info *info, const char *filename)
{
    const char *scheme = strstr(filename, "unix:");
    const char *path = scheme ? scheme + strlen("unix:") : "";
    const char *end = strstr(path, ",server");
    if (!end)
        return;

    char folder[32] = "";
    if (path[0] != '/')
        snprintf(folder, sizeof folder, "/proc/%d/cwd/", info->pid);
    if (snprintf(info->channel_path, sizeof info->channel_path, "%s%.*s", folder, (int)(end - path),
                 path) >= (int)sizeof info->channel_path)
        info->channel_path[0] = '\0';
}

static bool on_chardevs(void *context, const struct qmp_reply *reply)
{
    struct qmp_description *description = context;

    for (size_t i = 0; i < json_length(reply->result); i++) {
        json_object *chardev = json_object_array_get_idx(reply->result, i);
        if (strcmp(json_text(chardev, "label"), description->channel_label) == 0)
            read_channel_path(&description->info, json_text(chardev, "filename"));
    }
    return true;
}

static bool on_port_chardev(void *context, const struct qmp_reply *reply)
{
    struct qmp_description *description = context;

    snprintf(description->channel_label, sizeof description->channel_label, "%s",
             json_object_get_string(reply->result) ?: "");
    qmp_link_ask(description->link, "query-chardev", NULL, on_chardevs, description);
    return true;
}

static bool on_port_name(void *context, const struct qmp_reply *reply)
{
    struct qmp_description *description = context;

    if (strcmp(json_object_get_string(reply->result) ?: "", WIRE_CHANNEL_NAME) == 0)
        qmp_link_ask(description->link, "qom-get", qmp_property(reply->path, "chardev"),
                     on_port_chardev, description);
    return true;
}

static void take_device(struct qmp_description *description, const char *path, const char *type)
{
    if (starts_with(type, "child<virtio-balloon")) {
        json_object *arguments = qmp_property(path, "guest-stats-polling-interval");

        snprintf(description->balloon_path, sizeof description->balloon_path, "%s", path);
        json_object_object_add(arguments, "value", json_object_new_int(STATISTICS_PERIOD_S));
        qmp_link_ask(description->link, "qom-set", arguments, ignore, NULL);
    } else if (starts_with(type, "child<virtserialport")) {
        qmp_link_ask(description->link, "qom-get", qmp_property(path, "name"), on_port_name,
                     description);
    } else if (starts_with(type, "child<vfio") || starts_with(type, "child<vhost-vdpa")) {
        description->info.obstacle = OBSTACLE_PASSTHROUGH;
    }
}

static bool on_devices(void *context, const struct qmp_reply *reply)
{
    for (size_t i = 0; i < json_length(reply->result); i++) {
        json_object *device = json_object_array_get_idx(reply->result, i);
        char path[QOM_NAME_MAX];

        snprintf(path, sizeof path, "%s/%s", reply->path, json_text(device, "name"));
        take_device(context, path, json_text(device, "type"));
    }
    return !reply->result || json_object_is_type(reply->result, json_type_array);
}

void qmp_describe(struct qmp_link *link, struct qmp_description *ret)
{
    *ret = (struct qmp_description){.link = link, .info.pid = link->pid};

    qmp_link_ask(link, "query-cpus-fast", NULL, on_cpus, &ret->info);
    qmp_link_ask(link, "query-name", NULL, on_name, &ret->info);
    qmp_link_ask(link, "query-uuid", NULL, on_uuid, &ret->info);
    qmp_link_ask(link, "query-memory-size-summary", NULL, on_memory_size, &ret->info);
    qmp_link_ask(link, "query-memory-devices", NULL, on_memory_devices, ret);
    qmp_link_ask(link, "query-sev", NULL, on_sev, &ret->info);
    qmp_link_ask(link, "qom-list", qmp_property("/machine/peripheral", NULL), on_devices, ret);
    qmp_link_ask(link, "qom-list", qmp_property("/machine/peripheral-anon", NULL), on_devices, ret);
    qmp_link_ask(link, "query-balloon", NULL, on_first_size, &ret->info);
}

static bool on_status(void *context, const struct qmp_reply *reply)
{
    struct sample *sample = context;
    json_object *running = json_member(reply->result, "running", json_type_boolean);

    sample->paused = !json_object_get_boolean(running);
    return running != NULL;
}

static bool on_size(void *context, const struct qmp_reply *reply)
{
    return read_balloon(reply, &((struct sample *)context)->size_bytes);
}

static bool on_guest_statistics(void *context, const struct qmp_reply *reply)
{
    struct sample *sample = context;
    json_object *statistics = json_member(reply->result, "stats", json_type_object);

    sample->stats_stamp = read_count(reply->result, "last-update", SIZE_LIMIT);
    sample->total_bytes = read_count(statistics, "stat-total-memory", SIZE_LIMIT);
    sample->free_bytes = read_count(statistics, "stat-free-memory", SIZE_LIMIT);
    sample->available_bytes = read_count(statistics, "stat-available-memory", SIZE_LIMIT);
    sample->swapped_out_bytes = read_count(statistics, "stat-swap-out", SIZE_LIMIT);
    return true;
}

static bool on_disks(void *context, const struct qmp_reply *reply)
{
    struct sample *sample = context;

    if (json_length(reply->result) > 0)
        sample->read_bytes = sample->read_ns = 0;

    for (size_t i = 0; i < json_length(reply->result); i++) {
        json_object *disk = json_object_array_get_idx(reply->result, i);
        json_object *statistics = json_member(disk, "stats", json_type_object);

        sample->read_bytes += json_bytes(statistics, "rd_bytes");
        sample->read_ns += json_bytes(statistics, "rd_total_time_ns");
    }
    return true;
}

void qmp_sample(struct qmp_link *link, struct qmp_description *description, struct sample *ret)
{
    *ret = (struct sample){
        .size_bytes = description->info.memory.base_bytes,
        .rss_bytes = SAMPLE_UNKNOWN,
        .read_bytes = SAMPLE_UNKNOWN,
        .read_ns = SAMPLE_UNKNOWN,
        .stats_stamp = SAMPLE_UNKNOWN,
        .total_bytes = SAMPLE_UNKNOWN,
        .free_bytes = SAMPLE_UNKNOWN,
        .available_bytes = SAMPLE_UNKNOWN,
        .swapped_out_bytes = SAMPLE_UNKNOWN,
    };

    qmp_link_ask(link, "query-status", NULL, on_status, ret);
    qmp_link_ask(link, "query-balloon", NULL, on_size, ret);
    if (description->balloon_path[0])
        qmp_link_ask(link, "qom-get", qmp_property(description->balloon_path, "guest-stats"),
                     on_guest_statistics, ret);
    qmp_link_ask(link, "query-blockstats", NULL, on_disks, ret);
    if (description->info.memory.n_devices > 0)
        qmp_link_ask(link, "query-memory-devices", NULL, on_virtio_mem, description);
}

void qmp_resize(struct qmp_description *description, const struct resizing *resizing,
                qmp_handler *handler, void *context)
{
    struct virtio_mem *memory = &description->info.memory;
    uint64_t rest_bytes = virtio_mem_divide(memory, resizing);

    for (size_t i = 0; i < memory->n_devices; i++) {
        char path[QOM_NAME_MAX];
        snprintf(path, sizeof path, "/machine/peripheral/%s", description->virtio_mem_ids[i]);

        json_object *arguments = qmp_property(path, "requested-size");
        json_add_bytes(arguments, "value", memory->devices[i].requested_bytes);
        qmp_link_ask(description->link, "qom-set", arguments, handler, context);
    }
    if (memory->has_balloon) {
        json_object *arguments = json_object_new_object();

        json_add_bytes(arguments, "value", rest_bytes);
        qmp_link_ask(description->link, "balloon", arguments, handler, context);
    }
}
