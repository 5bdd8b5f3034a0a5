/* A thread that its process does not notice: small, and deaf to signals. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

/* Returns an errno. A program's thread-local storage is on each stack, and can need a larger. */
static inline int thread_start(void *(*run)(void *), void *argument, pthread_t *ret)
{
    int error = EINVAL;
    sigset_t all;
    sigset_t was;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &was);
    for (int is_small = 1; is_small >= 0 && error == EINVAL; is_small--) {
        pthread_attr_t attributes;

        pthread_attr_init(&attributes);
        if (is_small)
            pthread_attr_setstacksize(&attributes, (size_t)256 * 1024);
        error = pthread_create(ret, &attributes, run, argument);
        pthread_attr_destroy(&attributes);
    }
    pthread_sigmask(SIG_SETMASK, &was, NULL);
    return error;
}
