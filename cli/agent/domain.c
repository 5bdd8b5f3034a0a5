#include "cli/agent/domain.h"

#include <errno.h>

#include <libvirt/virterror.h>
#include <libxml/xpath.h>

#include "balloon-driver/xml.h"
#include "common/log.h"
#include "common/wire.h"

DEFINE_AUTO_FREE(xpath, xmlXPathContext, xmlXPathFreeContext)
DEFINE_AUTO_FREE(result, xmlXPathObject, xmlXPathFreeObject)

#define CHANNEL_NAMED(name) "/domain/devices/channel[target/@name='" name "']"
#define CHANNEL CHANNEL_NAMED(WIRE_CHANNEL_NAME)
#define SERIAL_BUS "/domain/devices/controller[@type='virtio-serial']"

/* With no path, libvirt puts the socket where its security driver lets QEMU have it. */
static const char NEW_CHANNEL[] =
    "<channel type='unix'><target type='virtio' name='" WIRE_CHANNEL_NAME "'/></channel>";

static void ignore_error(void *data, virErrorPtr error)
{
}

static int last_error(void)
{
    const virError *error = virGetLastError();

    switch (virGetLastErrorCode()) {
    case VIR_ERR_AUTH_FAILED:
    case VIR_ERR_AUTH_UNAVAILABLE:
    case VIR_ERR_ACCESS_DENIED:
    case VIR_ERR_OPERATION_DENIED:
        return -EACCES;
    case VIR_ERR_SYSTEM_ERROR:
        return error->int1 == EACCES ? -EACCES : -EIO;
    default:
        return -EIO;
    }
}

static int fail(const struct domain *domain, const char *what)
{
    return log_error(last_error(), "%s: cannot %s: %s", domain->name, what,
                     virGetLastErrorMessage());
}

static int look_up(struct domain *domain, const char *name)
{
    domain->handle = virDomainLookupByName(domain->connection, name);
    if (!domain->handle && virGetLastErrorCode() != VIR_ERR_NO_DOMAIN)
        return log_error(last_error(), "cannot look '%s' up: %s", name, virGetLastErrorMessage());

    domain->handle = domain->handle ?: virDomainLookupByUUIDString(domain->connection, name);
    if (domain->handle)
        return 0;

    AUTO_FREE(memory) char *uri = virConnectGetURI(domain->connection);
    return log_error(-ENOENT, "there is no guest '%s' in %s: see virsh list --all, or --connect",
                     name, uri ?: "libvirt");
}

int domain_open(const char *uri, const char *name, struct domain **ret)
{
    AUTO_FREE(domain) struct domain *domain = calloc(1, sizeof *domain);
    int state;
    if (!domain)
        return log_error(-ENOMEM, "out of memory");

    virSetErrorFunc(NULL, ignore_error);
    domain->connection = virConnectOpenAuth(uri, virConnectAuthPtrDefault, 0);
    if (!domain->connection)
        return log_error(last_error(), "cannot connect to %s: %s", uri ?: "libvirt",
                         virGetLastErrorMessage());

    int r = look_up(domain, name);
    if (r < 0)
        return r;

    domain->name = virDomainGetName(domain->handle);
    virDomainGetUUIDString(domain->handle, domain->uuid);
    r = virDomainIsPersistent(domain->handle);
    if (r < 0 || virDomainGetState(domain->handle, &state, NULL, 0) < 0)
        return fail(domain, "read its state");

    domain->is_persistent = r > 0;
    domain->is_active = state != VIR_DOMAIN_SHUTOFF;
    domain->is_running = state == VIR_DOMAIN_RUNNING;
    *ret = STEAL(domain);
    return 0;
}

void domain_free(struct domain *domain)
{
    if (domain->handle)
        virDomainFree(domain->handle);
    if (domain->connection)
        virConnectClose(domain->connection);
    free(domain);
}

/* @scope is VIR_DOMAIN_AFFECT_LIVE or VIR_DOMAIN_AFFECT_CONFIG. */
static int read_xml(const struct domain *domain, unsigned scope, xmlDoc **ret)
{
    AUTO_FREE(memory)
    char *xml = virDomainGetXMLDesc(
        domain->handle, scope == VIR_DOMAIN_AFFECT_CONFIG ? VIR_DOMAIN_XML_INACTIVE : 0);
    if (!xml)
        return fail(domain, "read its definition");

    *ret = xml_read(xml);
    return *ret ? 0 : log_error(-EBADMSG, "%s: cannot parse its definition", domain->name);
}

static xmlNode *find(xmlDoc *document, const char *query)
{
    AUTO_FREE(xpath) xmlXPathContext *xpath = xmlXPathNewContext(document);
    AUTO_FREE(result) xmlXPathObject *found = xpath ? xmlXPathEval(BAD_CAST query, xpath) : NULL;

    return found ? xmlXPathNodeSetItem(found->nodesetval, 0) : NULL;
}

static void find_text(xmlDoc *document, const char *query, char *buffer, size_t size)
{
    AUTO_FREE(xml_text) xmlChar *text = xmlNodeGetContent(find(document, query));

    snprintf(buffer, size, "%s", text ? (const char *)text : "");
}

int domain_read_devices(const struct domain *domain, struct domain_devices *ret)
{
    AUTO_FREE(document) xmlDoc *xml = NULL;

    int r = read_xml(domain, VIR_DOMAIN_AFFECT_LIVE, &xml);
    if (r < 0)
        return r;

    find_text(xml, "/domain/os/type/@arch", ret->architecture, sizeof ret->architecture);
    find_text(xml, CHANNEL "/source/@path", ret->channel_path, sizeof ret->channel_path);
    ret->has_serial_bus = find(xml, SERIAL_BUS);
    ret->has_qga_channel = find(xml, CHANNEL_NAMED("org.qemu.guest_agent.0"));
    ret->is_port_open = find(xml, CHANNEL "/target[@state='connected']");
    return 0;
}

static int add_channel(const struct domain *domain, unsigned scope)
{
    AUTO_FREE(document) xmlDoc *xml = NULL;

    int r = read_xml(domain, scope, &xml);
    if (r < 0)
        return r;

    if (find(xml, CHANNEL "[@type!='unix' or source/@mode='connect']"))
        return log_error(-EEXIST,
                         "%s: its channel " WIRE_CHANNEL_NAME " is not a socket that QEMU listens "
                         "on, so aerostatd cannot read it: remove that channel first",
                         domain->name);

    /* libvirt adds the bus to a definition by itself, but cannot plug one in. */
    if (find(xml, CHANNEL) || (scope == VIR_DOMAIN_AFFECT_LIVE && !find(xml, SERIAL_BUS)))
        return 0;
    if (virDomainAttachDeviceFlags(domain->handle, NEW_CHANNEL, scope) < 0)
        return fail(domain, "add its channel");
    return 1;
}

static int remove_channel(const struct domain *domain, unsigned scope)
{
    AUTO_FREE(document) xmlDoc *xml = NULL;

    int r = read_xml(domain, scope, &xml);
    if (r < 0 || !find(xml, CHANNEL))
        return r;

    AUTO_FREE(memory) char *channel = xml_write(find(xml, CHANNEL));
    if (!channel)
        return log_error(-ENOMEM, "out of memory");
    if (virDomainDetachDeviceFlags(domain->handle, channel, scope) < 0)
        return fail(domain, "remove its channel");
    return 1;
}

/* One at a time, since either may have it already. The running guest is the likelier to refuse. */
static int change_both(const struct domain *domain, int (*change)(const struct domain *, unsigned))
{
    int live = domain->is_active ? change(domain, VIR_DOMAIN_AFFECT_LIVE) : 0;
    if (live < 0)
        return live;

    int defined = domain->is_persistent ? change(domain, VIR_DOMAIN_AFFECT_CONFIG) : 0;
    return defined ?: live;
}

int domain_add_channel(const struct domain *domain)
{
    return change_both(domain, add_channel);
}

int domain_remove_channel(const struct domain *domain)
{
    return change_both(domain, remove_channel);
}
