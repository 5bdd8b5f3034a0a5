/* CPU time that a measurement may take: a fixed share, of which a little can be saved up. */
#pragma once

#include <math.h>

struct budget {
    double share;
    double most_saved_s;
    /* Below 0 after an overrun. */
    double saved_s;
    double counted_s;
};

static inline struct budget budget_make(double share, double most_saved_s, double now_s)
{
    return (struct budget){share, most_saved_s, most_saved_s, now_s};
}

static inline void budget_spend(struct budget *budget, double spent_s, double now_s)
{
    double earned_s = budget->share * (now_s - budget->counted_s);

    budget->saved_s = fmin(budget->saved_s + earned_s - spent_s, budget->most_saved_s);
    budget->counted_s = now_s;
}

static inline void budget_top_up(struct budget *budget, double to_s, struct budget *payer)
{
    payer->saved_s -= fmax(to_s - budget->saved_s, 0);
    budget->saved_s = fmax(budget->saved_s, to_s);
}
