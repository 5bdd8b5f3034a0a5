/* A guest's <policy>, and the domain's XML around it. */
#include "balloon-driver/domain_xml.h"
#include "balloon-driver/policy_xml.h"
#include "policies/settings.h"
#include "tests/fuzz/fuzz.h"

static void read_policy(const char *xml)
{
    struct attributes policy = {0};
    struct attributes again = {0};
    struct settings settings;
    struct complaint why = {""};

    policy_xml_parse(xml, &policy);
    if (!settings_from_attributes(&settings, &policy, 4 * GIB, &why)) {
        require(why.text[0]);
        return;
    }

    AUTO_FREE(memory) char *written = policy_xml_format(&policy);
    policy_xml_parse(written, &again);
    require(attributes_equal(&policy, &again));
}

static void read_domain(const char *xml)
{
    struct guest_info info = {0};

    if (domain_xml_parse(xml, &info) < 0)
        return;
    require(info.max_bytes > 0 && info.max_bytes <= SIZE_LIMIT);
    require(virtio_mem_max_bytes(&info.memory) == info.max_bytes);
    virtio_mem_divide(&info.memory, &(struct resizing){.target_bytes = info.max_bytes / 2});
    for (size_t i = 0; i < info.memory.n_devices; i++)
        free(domain_xml_request_memory(xml, i, info.memory.devices[i].requested_bytes));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(memory) char *xml = fuzz_text(data, size);

    read_policy(xml);
    read_domain(xml);
    return 0;
}
