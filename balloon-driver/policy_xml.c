#include "balloon-driver/policy_xml.h"

#include <string.h>

#include "balloon-driver/xml.h"

/* Every key at its longest, with room for comments. */
enum { MAX_XML_BYTES = 16384 };

static bool has_content(const xmlNode *element)
{
    for (const xmlNode *child = element->children; child; child = child->next)
        if (child->type != XML_COMMENT_NODE && !xmlIsBlankNode(child))
            return true;
    return false;
}

void policy_xml_parse(const char *xml, struct attributes *ret)
{
    if (strlen(xml) > MAX_XML_BYTES) {
        snprintf(ret->problem, sizeof ret->problem, "it is longer than 16 KiB");
        return;
    }

    AUTO_FREE(document) xmlDoc *document = xml_read(xml);
    const xmlNode *root = xmlDocGetRootElement(document);

    if (!root || xmlStrcasecmp(root->name, BAD_CAST "policy") != 0) {
        snprintf(ret->problem, sizeof ret->problem, "it is not a <policy/> element");
        return;
    }
    if (has_content(root))
        snprintf(ret->problem, sizeof ret->problem,
                 "its keys go in attributes, as in <policy min=\"1G\"/>");

    for (const xmlAttr *attribute = root->properties; attribute; attribute = attribute->next) {
        AUTO_FREE(xml_text) xmlChar *value = xmlNodeListGetString(document, attribute->children, 1);

        attributes_add(ret, (const char *)attribute->name, value ? (const char *)value : "");
    }
}

char *policy_xml_format(const struct attributes *policy)
{
    AUTO_FREE(document) xmlDoc *document = xml_read("<policy/>");
    xmlNode *root = xmlDocGetRootElement(document);

    for (size_t i = 0; i < policy->n; i++)
        if (!root ||
            !xmlSetProp(root, BAD_CAST policy->items[i].key, BAD_CAST policy->items[i].value))
            return NULL;
    return xml_write(root);
}
