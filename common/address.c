#include "common/address.h"

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "common/util.h"

static const char DIGITS[] = "0123456789";

/* Cuts @text in two, and returns the port's part, or NULL. */
static char *split(char *text, const char **ret_host)
{
    char *colon = strrchr(text, ':');
    char *bracket = strchr(text, ']');

    *ret_host = text;
    if (!text[strspn(text, DIGITS)]) {
        *ret_host = "localhost";
        return text;
    }
    if (text[0] == '[' && bracket && (!bracket[1] || colon == bracket + 1)) {
        *ret_host = text + 1;
        *bracket = '\0';
        return bracket[1] ? colon + 1 : NULL;
    }
    if (!colon || strchr(text, ':') != colon)
        return NULL;
    *colon = '\0';
    return colon + 1;
}

const char *address_parse(const char *text, uint16_t usual_port, union address *ret)
{
    char copy[64];
    const char *host;

    snprintf(copy, sizeof copy, "%s", text);

    const char *port_text = split(copy, &host);
    unsigned long port = port_text ? strtoul(port_text, NULL, 10) : usual_port;

    if (strcasecmp(host, "localhost") == 0)
        host = "127.0.0.1";
    if (!host[0] || strcmp(host, "*") == 0)
        host = "0.0.0.0";

    *ret = (union address){.v6 = {.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)}};
    if (inet_pton(AF_INET, host, &ret->v4.sin_addr) == 1)
        ret->any.sa_family = AF_INET;
    else if (inet_pton(AF_INET6, host, &ret->v6.sin6_addr) != 1)
        return "is not an address: write no, yes, a port, or numbers like 192.0.2.1:9747";
    if (port == 0 || port > UINT16_MAX || (port_text && port_text[strspn(port_text, DIGITS)]))
        return "has no port from 1 to 65535";
    return NULL;
}

void address_format(const union address *address, char *text, size_t size)
{
    bool is_v4 = address->any.sa_family == AF_INET;
    char host[INET6_ADDRSTRLEN];

    inet_ntop(address->any.sa_family,
              is_v4 ? (const void *)&address->v4.sin_addr : &address->v6.sin6_addr, host,
              sizeof host);
    snprintf(text, size, is_v4 ? "%s:%u" : "[%.39s]:%u", host, ntohs(address->v4.sin_port));
}
