/* Brings the results of other threads to the event loop. */
#pragma once

#include <stdbool.h>

struct ev_loop;
struct mailbox;

/* The first member of a larger structure. */
struct letter {
    /* Blocks, on a thread of its own. Only for mailbox_run(). */
    void (*work)(struct letter *letter);
    /* Runs on the event loop, and owns the letter. */
    void (*deliver)(struct letter *letter);

    struct mailbox *mailbox;
    struct letter *next;
};

struct mailbox *mailbox_new(struct ev_loop *loop);

/* Only once nothing can post any more. Delivers what is left. */
void mailbox_free(struct mailbox *mailbox);

/* From any thread. Letters are delivered in order. */
void mailbox_post(struct mailbox *mailbox, struct letter *letter);

/* Does the letter's work on a new thread, and then posts it. */
int mailbox_run(struct mailbox *mailbox, struct letter *letter);

/* For shutdown: gives the threads a moment, and returns whether all have finished. */
bool mailbox_wait_for_work(struct mailbox *mailbox);
