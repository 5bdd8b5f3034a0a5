#include "model/swing.h"

#include <string.h>

#include "common/units.h"
#include "common/util.h"

/* What a balloon has evicted is as good as never held. */
static void discount(struct swing *swing, uint64_t evicted_bytes)
{
    for (size_t age = 0; age < swing->n_epochs; age++)
        swing->held_bytes[age] = excess_u64(swing->held_bytes[age], evicted_bytes);
}

/* Only what has both come and gone counts, so the memory of a program that ran for long is free as
 * soon as that ends. */
void swing_add_epoch(struct swing *swing, uint64_t held_bytes, uint64_t size_bytes)
{
    uint64_t *history = swing->held_bytes;
    uint64_t trough = UINT64_MAX;
    uint64_t shrink = excess_u64(EXCHANGE(swing->size_bytes, size_bytes), size_bytes);

    discount(swing, min_u64(excess_u64(history[0], held_bytes), shrink));
    memmove(history + 1, history, (SWING_EPOCHS - 1) * sizeof *history);
    history[0] = held_bytes;
    swing->n_epochs += swing->n_epochs < SWING_EPOCHS;

    swing->bytes = 0;
    for (size_t age = swing->n_epochs; age-- > 0;) {
        trough = min_u64(trough, history[age]);
        swing->bytes = max_u64(swing->bytes, excess_u64(history[age], max_u64(trough, held_bytes)));
    }
}
