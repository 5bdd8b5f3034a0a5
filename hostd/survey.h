/* One look at where everything lies, taken on a thread. */
#pragma once

#include "balloon-driver/mailbox.h"
#include "hostd/guest_pages.h"
#include "hostd/meters.h"

struct daemon;

struct survey {
    struct letter letter;
    struct daemon *daemon;
    double began_s;
    /* Guests that were found later are not in it. */
    uint64_t last_serial;

    /* Read first if there is a map to read it with, even an empty one. */
    struct topology *topology;
    struct domain_map *own_map;
    struct problem problem;

    struct meters meters;
    /* Those that some process is confined to, and when that was last looked for. */
    node_set bound_nodes;
    double bound_read_s;
    /* The kernel moves pages towards the CPUs that use them. */
    bool kernel_balances;
    struct node_memory nodes[MAX_NODES];
    /* Only where a node has several domains, and the kernel shows frames. */
    uint64_t in_domains[MAX_DOMAINS][N_HEATS];

    /* Both in the order of the daemon's guests when it began. */
    size_t n_guests;
    struct packed_guest *packed;
    struct surveyed_guest {
        uint64_t serial;
        int error;
        struct guest_pages pages;
    } guests[];
};

/* With what @last, which can be NULL, has found out for good. NULL without memory. */
struct survey *survey_new(struct daemon *daemon, const struct survey *last);

/* But not its topology. */
void survey_free(struct survey *survey);

/* SIZE_MAX if it is not in it. @hint is where it probably is. */
size_t survey_find(const struct survey *survey, uint64_t serial, size_t hint);
