/* One thread sleeps on the board, and passes its news on. It outlives any number of agents. */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <sys/eventfd.h>

#include "common/util.h"
#include "guest-agent/lib/aerostat.h"
#include "guest-agent/lib/thread.h"
#include "guest-agent/lib/view.h"

enum { MOST_DESCRIPTORS = 32 };

static struct {
    pthread_mutex_t lock;
    bool has_thread;
    int signal_number;
    size_t n_fds;
    int fds[MOST_DESCRIPTORS];
} listeners = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void tell_listeners(void)
{
    pthread_mutex_lock(&listeners.lock);
    for (size_t i = 0; i < listeners.n_fds; i++)
        eventfd_write(listeners.fds[i], 1);
    if (listeners.signal_number)
        kill(getpid(), listeners.signal_number);
    pthread_mutex_unlock(&listeners.lock);
}

/* Or it would keep a process alive whose own threads have all ended. */
static bool is_needed(void)
{
    pthread_mutex_lock(&listeners.lock);
    bool has_any = listeners.has_thread = listeners.n_fds > 0 || listeners.signal_number;
    pthread_mutex_unlock(&listeners.lock);
    return has_any;
}

static void *pass_news_on(void *unused)
{
    bool was_pressed = false;

    pthread_detach(pthread_self());
    for (uint32_t news = 0; is_needed();) {
        aerostat_wait_for_news(&news);

        bool is_pressed = isfinite(aerostat_severity());
        if (EXCHANGE(was_pressed, is_pressed) || is_pressed)
            tell_listeners();
    }
    return NULL;
}

/* A child has no thread, and its descriptors are its parent's. */
static void forget_listeners(void)
{
    listeners = (typeof(listeners)){.lock = PTHREAD_MUTEX_INITIALIZER};
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(NULL, NULL, forget_listeners);
}

/* With the lock. Returns an errno. */
static int need_thread(void)
{
    int error = listeners.has_thread ? 0 : thread_start(pass_news_on, NULL, &(pthread_t){0});

    listeners.has_thread = error == 0;
    return error;
}

int aerostat_open(void)
{
    AUTO_CLOSE int fd = eventfd(isfinite(aerostat_severity()), EFD_CLOEXEC | EFD_NONBLOCK);
    if (fd < 0)
        return -1;

    pthread_mutex_lock(&listeners.lock);
    int error = listeners.n_fds == MOST_DESCRIPTORS ? EMFILE : need_thread();
    if (!error)
        listeners.fds[listeners.n_fds++] = fd;
    pthread_mutex_unlock(&listeners.lock);

    errno = error ?: errno;
    return error ? -1 : STEAL_FD(fd);
}

void aerostat_close(int fd)
{
    pthread_mutex_lock(&listeners.lock);
    for (size_t i = 0; i < listeners.n_fds; i++)
        if (listeners.fds[i] == fd)
            listeners.fds[i] = listeners.fds[--listeners.n_fds];
    pthread_mutex_unlock(&listeners.lock);
    close(fd);
}

int aerostat_signal(int signal_number)
{
    pthread_mutex_lock(&listeners.lock);
    int error = signal_number < 0 || signal_number > SIGRTMAX ? EINVAL
                : signal_number                               ? need_thread()
                                                              : 0;
    if (!error)
        listeners.signal_number = signal_number;
    pthread_mutex_unlock(&listeners.lock);

    errno = error ?: errno;
    return error ? -1 : 0;
}
