#include "balloon-driver/domain_xml.h"

#include <errno.h>
#include <string.h>

#include <libxml/parser.h>
#include <libxml/xpath.h>

#include "balloon-driver/obstacles.h"
#include "common/units.h"
#include "common/util.h"
#include "common/wire.h"

DEFINE_AUTO_FREE(document, xmlDoc, xmlFreeDoc)
DEFINE_AUTO_FREE(xpath, xmlXPathContext, xmlXPathFreeContext)
DEFINE_AUTO_FREE(result, xmlXPathObject, xmlXPathFreeObject)

static const struct {
    const char *query;
    const char *obstacle;
} OBSTACLES[] = {
    {"not(/domain/devices/memballoon[starts-with(@model, 'virtio')])", OBSTACLE_NO_BALLOON},
    {"/domain/devices/hostdev[@type='pci' or @type='mdev'] |"
     "/domain/devices/interface[@type='hostdev' or @type='vdpa'] |"
     "/domain/devices/disk[@type='nvme' or @type='vhostvdpa']",
     OBSTACLE_PASSTHROUGH},
    {"/domain/memoryBacking/hugepages", OBSTACLE_HUGE_PAGES},
    {"/domain/memoryBacking/locked", OBSTACLE_LOCKED},
    {"/domain/launchSecurity", OBSTACLE_ENCRYPTED},
    {"/domain/devices/memory[@model!='dimm']", OBSTACLE_OTHER_MEMORY},
};

static void query_text(xmlXPathContext *xpath, const char *query, char *buffer, size_t size)
{
    AUTO_FREE(result) xmlXPathObject *result = xmlXPathEval(BAD_CAST query, xpath);
    xmlChar *text = xmlXPathCastToString(result);

    snprintf(buffer, size, "%s", text ? (const char *)text : "");
    xmlFree(text);
}

/* libvirt always writes sizes in KiB. */
static uint64_t query_size(xmlXPathContext *xpath, const char *query)
{
    char text[32];

    query_text(xpath, query, text, sizeof text);
    return min_u64(strtoull(text, NULL, 10), SIZE_LIMIT / KIB) * KIB;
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

int domain_xml_parse(const char *xml, struct guest_info *ret)
{
    AUTO_FREE(document)
    xmlDoc *document = xmlReadDoc(BAD_CAST xml, NULL, NULL,
                                  XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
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
    ret->max_bytes = query_size(xpath, "/domain/memory");
    ret->size_bytes = query_size(xpath, "/domain/currentMemory") ?: ret->max_bytes;
    ret->on_huge_pages = query_truth(xpath, "/domain/memoryBacking/hugepages");
    ret->obstacle = find_obstacle(xpath);
    return ret->max_bytes > 0 ? 0 : -EBADMSG;
}
