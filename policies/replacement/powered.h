/* The DRAM under a cache: which rank each reference goes to, when, and what that costs. */
#pragma once

#include "model/dma.h"
#include "policies/replacement/cache.h"
#include "policies/replacement/working_ranks.h"

struct power_scheme {
    const char *name;
    enum dram_idling idling;
    bool follows_curve;
};

enum { N_POWER_SCHEMES = 5 };
extern const struct power_scheme POWER_SCHEMES[N_POWER_SCHEMES];

struct power_terms {
    const struct dram_part *part;
    const struct power_scheme *scheme;
    uint32_t page_bytes;
    /* A CPU waits for each reference, and then works for gap_s. Otherwise devices move whole pages,
     * at the trace's times or else gap_s apart. */
    bool is_cpu;
    double gap_s;
    double epoch_s;
};

/* What a trace knows of a reference besides its page. */
struct occasion {
    /* NAN if it has no times. */
    double time_s;
    bool is_first;
    bool is_write;
};

struct powered;

/* NULL without memory. It uses @cache, which must be empty, and does not own it. */
struct powered *powered_new(struct cache *cache, const struct power_terms *terms);
void powered_free(struct powered *powered);

/* In place of cache_use(). Fails only with -ENOMEM. */
int powered_use(struct powered *powered, const struct reference *reference,
                const struct occasion *occasion);

void powered_finish(struct powered *powered, struct dram_totals *ret);
