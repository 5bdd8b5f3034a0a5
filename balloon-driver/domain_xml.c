#include "balloon-driver/domain_xml.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include <libxml/xpath.h>

#include "balloon-driver/obstacles.h"
#include "balloon-driver/xml.h"
#include "common/units.h"
#include "common/util.h"
#include "common/wire.h"

DEFINE_AUTO_FREE(xpath, xmlXPathContext, xmlXPathFreeContext)
DEFINE_AUTO_FREE(result, xmlXPathObject, xmlXPathFreeObject)

#define BALLOON "/domain/devices/memballoon[starts-with(@model, 'virtio')]"
#define VIRTIO_MEM "/domain/devices/memory[@model='virtio-mem']"

static const struct {
    const char *query;
    const char *obstacle;
} OBSTACLES[] = {
    {"/domain/devices/hostdev[@type='pci' or @type='mdev'] |"
     "/domain/devices/interface[@type='hostdev' or @type='vdpa'] |"
     "/domain/devices/disk[@type='nvme' or @type='vhostvdpa']",
     OBSTACLE_PASSTHROUGH},
    {"/domain/memoryBacking/hugepages", OBSTACLE_HUGE_PAGES},
    {"/domain/memoryBacking/locked", OBSTACLE_LOCKED},
    {"/domain/launchSecurity", OBSTACLE_ENCRYPTED},
    {"/domain/devices/memory[@model!='dimm' and @model!='virtio-mem']", OBSTACLE_OTHER_MEMORY},
    /* Last, since it alone leaves its pages free to move. */
    {"not(" BALLOON " | " VIRTIO_MEM ")", OBSTACLE_NO_BALLOON},
};

static void query_text(xmlXPathContext *xpath, const char *query, char *buffer, size_t size)
{
    AUTO_FREE(result) xmlXPathObject *result = xmlXPathEval(BAD_CAST query, xpath);
    xmlChar *text = xmlXPathCastToString(result);

    snprintf(buffer, size, "%s", text ? (const char *)text : "");
    xmlFree(text);
}

static uint64_t query_number(xmlXPathContext *xpath, const char *query)
{
    char text[32];

    query_text(xpath, query, text, sizeof text);
    return min_u64(strtoull(text, NULL, 10), SIZE_LIMIT / KIB);
}

/* libvirt always writes sizes in KiB. */
static uint64_t query_size(xmlXPathContext *xpath, const char *query)
{
    return query_number(xpath, query) * KIB;
}

static bool query_truth(xmlXPathContext *xpath, const char *query)
{
    AUTO_FREE(result) xmlXPathObject *result = xmlXPathEval(BAD_CAST query, xpath);

    return xmlXPathCastToBoolean(result);
}

static const char *find_obstacle(xmlXPathContext *xpath)
{
    for (size_t i = 0; i < ARRAY_SIZE(OBSTACLES); i++)
        if (query_truth(xpath, OBSTACLES[i].query))
            return OBSTACLES[i].obstacle;
    return NULL;
}

/* The balloon's size is left for a sample to tell. Returns false if a device makes no sense. */
static bool read_memory(xmlXPathContext *xpath, uint64_t max_bytes, struct virtio_mem *ret)
{
    AUTO_FREE(result) xmlXPathObject *found = xmlXPathEval(BAD_CAST VIRTIO_MEM, xpath);
    const xmlNodeSet *nodes = found ? found->nodesetval : NULL;

    *ret = (struct virtio_mem){max_bytes, .has_balloon = query_truth(xpath, BALLOON)};
    for (int i = 0; i < xmlXPathNodeSetGetLength(nodes); i++) {
        xpath->node = nodes->nodeTab[i];

        struct virtio_mem_device device = {
            .capacity_bytes = query_size(xpath, "target/size"),
            .block_bytes = query_size(xpath, "target/block"),
            .plugged_bytes = query_size(xpath, "target/current"),
            .requested_bytes = query_size(xpath, "target/requested"),
        };
        if (device.capacity_bytes >= ret->base_bytes || !virtio_mem_add(ret, device))
            return false;
        ret->base_bytes -= device.capacity_bytes;
    }
    return true;
}

int domain_xml_parse(const char *xml, struct guest_info *ret)
{
    AUTO_FREE(document) xmlDoc *document = xml_read(xml);
    if (!document)
        return -EBADMSG;

    AUTO_FREE(xpath) xmlXPathContext *xpath = xmlXPathNewContext(document);
    if (!xpath)
        return -ENOMEM;

    query_text(xpath, "/domain/uuid", ret->uuid, sizeof ret->uuid);
    query_text(xpath, "/domain/name", ret->name, sizeof ret->name);
    query_text(xpath,
               "/domain/devices/channel[@type='unix'][target/@name='" WIRE_CHANNEL_NAME "']"
               "/source[@mode='bind']/@path",
               ret->channel_path, sizeof ret->channel_path);
    ret->run_id = query_number(xpath, "/domain/@id");
    ret->max_bytes = query_size(xpath, "/domain/memory");
    ret->size_bytes = query_size(xpath, "/domain/currentMemory") ?: ret->max_bytes;
    ret->on_huge_pages = query_truth(xpath, "/domain/memoryBacking/hugepages");
    ret->has_serial_bus = query_truth(xpath, "/domain/devices/controller[@type='virtio-serial']");
    ret->obstacle = find_obstacle(xpath);
    if (!read_memory(xpath, ret->max_bytes, &ret->memory))
        ret->obstacle = OBSTACLE_OTHER_MEMORY;
    if (!ret->memory.has_balloon)
        ret->size_bytes = ret->memory.base_bytes + virtio_mem_plugged_bytes(&ret->memory);
    return ret->max_bytes > 0 ? 0 : -EBADMSG;
}

char *domain_xml_request_memory(const char *xml, size_t device, uint64_t requested_bytes)
{
    AUTO_FREE(document) xmlDoc *document = xml_read(xml);
    AUTO_FREE(xpath) xmlXPathContext *xpath = document ? xmlXPathNewContext(document) : NULL;
    AUTO_FREE(result)
    xmlXPathObject *found =
        xpath ? xmlXPathEval(BAD_CAST VIRTIO_MEM "/target/requested", xpath) : NULL;
    xmlNode *requested = found ? xmlXPathNodeSetItem(found->nodesetval, (int)device) : NULL;
    char kib[32];
    if (!requested)
        return NULL;

    snprintf(kib, sizeof kib, "%" PRIu64, requested_bytes / KIB);
    xmlNodeSetContent(requested, BAD_CAST kib);
    return xml_write(requested->parent->parent);
}
