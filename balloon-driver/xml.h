/* Shorthands for libxml2. */
#pragma once

#include <string.h>

#include <libxml/parser.h>

#include "common/util.h"

DEFINE_AUTO_FREE(document, xmlDoc, xmlFreeDoc)
DEFINE_AUTO_FREE(xml_buffer, xmlBuffer, xmlBufferFree)
DEFINE_AUTO_FREE(xml_text, xmlChar, xmlFree)

/* With no network and no entities: a document that has a DTD is refused. */
static inline xmlDoc *xml_read(const char *xml)
{
    AUTO_FREE(document)
    xmlDoc *document = xmlReadDoc(BAD_CAST xml, NULL, NULL,
                                  XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);

    return document && !document->intSubset ? STEAL(document) : NULL;
}

/* The caller frees it. NULL without memory. */
static inline char *xml_write(xmlNode *node)
{
    AUTO_FREE(xml_buffer) xmlBuffer *buffer = xmlBufferCreate();

    return buffer && xmlNodeDump(buffer, node->doc, node, 0, 0) >= 0
               ? strdup((const char *)xmlBufferContent(buffer))
               : NULL;
}
