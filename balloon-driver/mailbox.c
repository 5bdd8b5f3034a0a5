#include "balloon-driver/mailbox.h"

#include <pthread.h>
#include <stdlib.h>
#include <time.h>

#include <ev.h>

enum { SHUTDOWN_WAIT_S = 2 };

struct mailbox {
    struct ev_loop *loop;
    ev_async bell;

    pthread_mutex_t lock;
    pthread_cond_t work_done;
    unsigned working;
    struct letter *first;
    struct letter **last;
};

static void deliver_all(struct ev_loop *loop, ev_async *bell, int events)
{
    struct mailbox *mailbox = bell->data;

    pthread_mutex_lock(&mailbox->lock);
    struct letter *letter = mailbox->first;
    mailbox->first = NULL;
    mailbox->last = &mailbox->first;
    pthread_mutex_unlock(&mailbox->lock);

    while (letter) {
        struct letter *next = letter->next;
        letter->deliver(letter);
        letter = next;
    }
}

struct mailbox *mailbox_new(struct ev_loop *loop)
{
    struct mailbox *mailbox = malloc(sizeof *mailbox);
    if (!mailbox)
        return NULL;

    *mailbox = (struct mailbox){
        .loop = loop,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .work_done = PTHREAD_COND_INITIALIZER,
        .last = &mailbox->first,
    };
    ev_async_init(&mailbox->bell, deliver_all);
    mailbox->bell.data = mailbox;
    ev_async_start(loop, &mailbox->bell);
    return mailbox;
}

void mailbox_free(struct mailbox *mailbox)
{
    deliver_all(mailbox->loop, &mailbox->bell, 0);
    ev_async_stop(mailbox->loop, &mailbox->bell);
    free(mailbox);
}

static void post_locked(struct mailbox *mailbox, struct letter *letter)
{
    letter->next = NULL;
    *mailbox->last = letter;
    mailbox->last = &letter->next;
    ev_async_send(mailbox->loop, &mailbox->bell);
}

void mailbox_post(struct mailbox *mailbox, struct letter *letter)
{
    pthread_mutex_lock(&mailbox->lock);
    post_locked(mailbox, letter);
    pthread_mutex_unlock(&mailbox->lock);
}

static void *work(void *data)
{
    struct letter *letter = data;
    struct mailbox *mailbox = letter->mailbox;

    letter->work(letter);

    pthread_mutex_lock(&mailbox->lock);
    post_locked(mailbox, letter);
    mailbox->working--;
    pthread_cond_signal(&mailbox->work_done);
    pthread_mutex_unlock(&mailbox->lock);
    return NULL;
}

int mailbox_run(struct mailbox *mailbox, struct letter *letter)
{
    pthread_t thread;

    letter->mailbox = mailbox;
    pthread_mutex_lock(&mailbox->lock);
    int error = pthread_create(&thread, NULL, work, letter);
    if (error == 0) {
        pthread_detach(thread);
        mailbox->working++;
    }
    pthread_mutex_unlock(&mailbox->lock);
    return -error;
}

bool mailbox_wait_for_work(struct mailbox *mailbox)
{
    struct timespec deadline;
    int error = 0;

    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += SHUTDOWN_WAIT_S;

    pthread_mutex_lock(&mailbox->lock);
    while (mailbox->working > 0 && error == 0)
        error =
            pthread_cond_clockwait(&mailbox->work_done, &mailbox->lock, CLOCK_MONOTONIC, &deadline);
    bool finished = mailbox->working == 0;
    pthread_mutex_unlock(&mailbox->lock);
    return finished;
}
