#include "policies/journal.h"

#include <math.h>
#include <string.h>

#include "model/wait_model.h"

static const double SAME_MOVE_S = 6;

enum { EPOCHS_TO_MEASURE = 2 };

static double working(double waiting)
{
    return 1 - fmin(waiting, MAX_STALL);
}

static struct journal_move *begin_move(struct journal *journal, const struct guest *guest,
                                       uint64_t from_bytes, double now_s)
{
    if (journal->n_moves == JOURNAL_MOVES)
        memmove(journal->moves, journal->moves + 1, --journal->n_moves * sizeof *journal->moves);

    struct journal_move *move = &journal->moves[journal->n_moves++];
    *move = (struct journal_move){
        .began_s = now_s,
        .from_bytes = from_bytes,
        .to_bytes = from_bytes,
        .predicted = guest->mode == GUEST_SCHEDULED ? 1 : NAN,
        .waiting = guest->evidence.usual_waiting,
        .source = guest->evidence.source,
    };
    return move;
}

void journal_add(struct journal *journal, const struct guest *guest, uint64_t from_bytes,
                 const struct explanation *why, double now_s)
{
    struct journal_move *move = journal->n_moves ? &journal->moves[journal->n_moves - 1] : NULL;
    uint64_t to_bytes = guest->balloon.target_bytes;

    if (move && now_s < move->latest_s + SAME_MOVE_S && to_bytes == move->to_bytes)
        return;
    if (!move || now_s > move->latest_s + SAME_MOVE_S ||
        (to_bytes > move->to_bytes) != (move->to_bytes > move->from_bytes))
        move = begin_move(journal, guest, from_bytes, now_s);
    if (move->to_bytes == move->from_bytes)
        move->why = *why;

    if (!isnan(move->predicted))
        move->predicted *= stall_curve_runtime_at(&guest->curve, to_bytes) /
                           stall_curve_runtime_at(&guest->curve, move->to_bytes);
    move->to_bytes = to_bytes;
    move->latest_s = now_s;
    move->measured = NAN;
    move->epochs = guest->evidence.epochs;
}

void journal_observe(struct journal *journal, const struct guest *guest, double now_s)
{
    const struct evidence *evidence = &guest->evidence;
    if (journal->n_moves == 0)
        return;

    struct journal_move *move = &journal->moves[journal->n_moves - 1];
    if (evidence->source == move->source && now_s < move->latest_s + JOURNAL_MEASURED_FOR_S &&
        evidence->epochs >= move->epochs + EPOCHS_TO_MEASURE)
        move->measured = working(move->waiting) / working(evidence->usual_waiting);
}
