aerostat(3)

# NAME

aerostat - memory pressure, for programs that can trade memory for time

# SYNOPSIS

```
#include <aerostat.h>

double  aerostat_severity(void);
int64_t aerostat_room(void);
double  aerostat_iocost(void);
int     aerostat_should_release(size_t bytes, double idle_s,
                                double regenerate_s);
int     aerostat_resutil(struct aerostat_resutil *ret);

int     aerostat_open(void);
void    aerostat_close(int fd);
int     aerostat_signal(int signal_number);

int     aerostat_memnice(pid_t pid, int nice);
int     aerostat_get_memnice(pid_t pid, int *ret);

int     aerostat_offer(size_t held_bytes, double saving,
                       size_t wanted_bytes, double losing);
```

Build with *pkg-config --cflags --libs aerostat*.

# DESCRIPTION

These functions ask *aerostat-agent*(8). Without it, or 10 s after it has ended, memory is
plentiful. A later agent is found by itself. All are safe in any thread.

## Reading

These make no system call after the first, while there is an agent. All but *aerostat_resutil*() are
safe in a signal handler.

*aerostat_severity*()
	The age in seconds of the pages that are being evicted, or INFINITY while memory is plentiful.
	The lower, the harder memory is pressed. It begins to fall, from an hour, when less than a
	tenth of memory is free, or will be after a shrink that the host has announced. Each step of
	the caller's nice divides it by 1.68.

*aerostat_room*()
	How many more bytes this machine's programs can take together. Below 0, how many they should
	release. INT64_MAX without an agent.

*aerostat_iocost*()
	The seconds that a read from disk has lately taken, or 0 if that is not known.

*aerostat_should_release*()
	1 if a buffer that has been unused for _idle_s_, and takes _regenerate_s_ to make again, is
	cheaper to drop than to keep. That is when _regenerate_s_ / _idle_s_ is at most the time to
	page it in / severity.

*aerostat_resutil*()
	Fills in _cpu_, _disk_ and _network_: how busy the CPUs, the busiest disk and the busiest
	interface have been over ten seconds, from 0 to 1. An interface that states no speed counts as
	10 Gbit/s.

## Being told

News comes when severity halves or doubles, every second while it is finite, five times a second
while room is below 0, and once when plenty returns. The first of these calls starts a thread,
which blocks all signals and ends when nothing listens. A child of *fork*(2) has to ask again.

*aerostat_open*()
	Returns a descriptor that is readable when there is news. Read eight bytes to clear it, and end
	it with *aerostat_close*().

*aerostat_signal*()
	Sends the process this signal when there is news, or none for 0. *AEROSTAT_SIGMEM* is a
	real-time signal for the purpose. Set its handler first.

## Nice

*aerostat_memnice*()
	Sets a process's nice for memory, from -20 to 19. _pid_ 0 is the caller. Later children inherit
	it, unless their parent ends within about a second, as a daemon's does. *AEROSTAT_NICE_OF_CPU* has it follow the nice for the CPU again, as it does at first.

*aerostat_get_memnice*()
	Gives the nice that holds now.

## Telling the host

*aerostat_offer*()
	Says that the caller could release _held_bytes_, which save it the share _saving_ of its time,
	and would take _wanted_bytes_, whose lack costs it the share _losing_. For a cache, these shares
	are its hits and its misses in a second, times the seconds that a miss takes. An offer holds for
	ten seconds, and one within half a second of the last is dropped. It never blocks. Unless it is
	root, a user is believed for no more than its processes have resident.

# RETURN VALUE

Those that return an int, but for *aerostat_should_release*(), fail with -1 and set _errno_.

# ERRORS

*ENOTCONN*
	There is no agent. *aerostat_offer*() then succeeds, and does nothing.

*EAGAIN*
	The agent has not answered within 5 s, or has too many requests.

*EPERM*, *EACCES*
	The caller is not root, and the process is another user's, or the nice is below its present one.

*ESRCH*, *EXDEV*
	There is no such process, or a caller in a container has named one other than itself.

*EUSERS*
	256 of the user's processes, or 1,024 in all, already have a nice of their own.

*EINVAL*
	A nice, a signal or a share is out of range.

*EMFILE*
	32 descriptors are open.

# ENVIRONMENT

*AEROSTAT_RUNTIME_DIR*
	Stands for _/run/aerostat-agent_, which a container needs mounted.

# EXAMPLE

```
struct pollfd news = {aerostat_open(), POLLIN, 0};
uint64_t count;

while (poll(&news, 1, -1) > 0 && read(news.fd, &count, 8) > 0)
    for (int64_t room = aerostat_room(); room < 0 && oldest(); room += SIZE)
        if (aerostat_should_release(SIZE, idle_s(oldest()), 0.001))
            drop(oldest());
        else
            break;
```

Memory has to go back to the kernel, as by *madvise*(2), and not only to *free*(3).

# SEE ALSO

*aerostat-agent*(8)
