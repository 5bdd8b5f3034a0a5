#include "balloon-driver/metadata.h"

#include <libvirt/virterror.h>

#include "balloon-driver/policy_xml.h"
#include "common/units.h"

DEFINE_AUTO_FREE(connection, virConnect, virConnectClose)

static const char NAMESPACE[] = "urn:aerostat:policy:1";
static const char PREFIX[] = "aerostat";

/* Gives NULL where there is none. A transient domain has no saved definition to ask. */
static int read_xml(virDomainPtr domain, unsigned which, char **ret)
{
    *ret = virDomainGetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, NAMESPACE, which);

    int code = *ret ? VIR_ERR_OK : virGetLastErrorCode();
    bool is_absent = code == VIR_ERR_NO_DOMAIN_METADATA ||
                     (code == VIR_ERR_OPERATION_INVALID && which == VIR_DOMAIN_AFFECT_CONFIG);
    return *ret || is_absent ? 0 : -1;
}

static int write_xml(virDomainPtr domain, unsigned which, const char *xml)
{
    return virDomainSetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, xml, xml ? PREFIX : NULL,
                                NAMESPACE, which);
}

int metadata_read(virDomainPtr domain, unsigned which, struct attributes *ret)
{
    AUTO_FREE(memory) char *xml = NULL;
    int r = read_xml(domain, which, &xml);

    *ret = (struct attributes){0};
    if (xml)
        policy_xml_parse(xml, ret);
    return r;
}

int metadata_adopt_saved(virDomainPtr domain)
{
    AUTO_FREE(memory) char *xml = NULL;
    int is_saved = virDomainIsPersistent(domain);

    /* virsh undefine takes the definition away, and not the policy. */
    if (is_saved <= 0)
        return is_saved;
    return read_xml(domain, VIR_DOMAIN_AFFECT_CONFIG, &xml)
               ?: write_xml(domain, VIR_DOMAIN_AFFECT_LIVE, xml);
}

/* To the running domain and to its saved definition, as far as it has them. */
static int write_policy(virDomainPtr domain, const struct attributes *policy)
{
    AUTO_FREE(memory) char *xml = policy->n > 0 ? policy_xml_format(policy) : NULL;
    int is_active = virDomainIsActive(domain);
    int is_saved = virDomainIsPersistent(domain);

    if (is_active < 0 || is_saved < 0 || (policy->n > 0 && !xml))
        return -1;
    return write_xml(domain,
                     (is_active ? VIR_DOMAIN_AFFECT_LIVE : 0U) |
                         (is_saved ? VIR_DOMAIN_AFFECT_CONFIG : 0U),
                     xml);
}

static int read_guest(virDomainPtr domain, struct guest_info *ret)
{
    snprintf(ret->name, sizeof ret->name, "%s", virDomainGetName(domain));
    ret->max_bytes = virDomainGetMaxMemory(domain) * KIB;
    return virDomainGetUUIDString(domain, ret->uuid)
               ?: metadata_read(domain, VIR_DOMAIN_AFFECT_CURRENT, &ret->policy);
}

static virDomainPtr look_up(virConnectPtr connection, struct policy_errand *errand)
{
    const struct guest_info *guest = &errand->guest;
    virDomainPtr domain = guest->uuid[0] ? virDomainLookupByUUIDString(connection, guest->uuid)
                                         : virDomainLookupByName(connection, guest->name);

    errand->is_unknown = !domain && virGetLastErrorCode() == VIR_ERR_NO_DOMAIN;
    return domain
               ?: errand->is_unknown ? virDomainLookupByUUIDString(connection, guest->name)
                                     : NULL;
}

void metadata_run_errand(const char *uri, struct policy_errand *errand)
{
    AUTO_FREE(connection) virConnectPtr connection = virConnectOpen(uri);
    AUTO_FREE(domain) virDomainPtr domain = connection ? look_up(connection, errand) : NULL;

    errand->is_unknown &= !domain;
    if (!domain || (errand->writes ? write_policy(domain, &errand->guest.policy)
                                   : read_guest(domain, &errand->guest)) < 0)
        snprintf(errand->error, sizeof errand->error, "%s", virGetLastErrorMessage());
}
