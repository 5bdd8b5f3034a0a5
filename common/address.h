/* A TCP address to listen on, as people type it. */
#pragma once

#include <netinet/in.h>

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Reads "PORT" and "localhost:PORT" as loopback, ":PORT" and "*:PORT" as every interface, and
 * "192.0.2.1:PORT" or "[2001:db8::1]:PORT". Without a port it has @usual_port. Returns NULL, or
 * else what is wrong, as words that can follow the quoted text. */
const char *address_parse(const char *text, uint16_t usual_port, union address *ret);

/* In a form that it reads again. */
void address_format(const union address *address, char *text, size_t size);
