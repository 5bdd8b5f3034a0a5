/* libaerostat: for programs that can trade memory for time. See aerostat(3).
 *
 * Every function is safe in any thread. Without aerostat-agent, memory is always plentiful. Those
 * that return an int fail with -1 and errno. */
#ifndef AEROSTAT_H
#define AEROSTAT_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The age in seconds of the pages that are being evicted, scaled by the caller's nice, or INFINITY
 * while memory is plentiful. After the first call it makes no system call. It is safe in a signal
 * handler, as the next three are. */
double aerostat_severity(void);

/* How many more bytes this machine's programs can take. Below 0, how many they should release. */
int64_t aerostat_room(void);

/* The seconds that a read from disk has lately taken, or 0 if that is not known. */
double aerostat_iocost(void);

/* Whether to make a buffer again, in @regenerate_s, is cheaper than to have it paged. */
int aerostat_should_release(size_t bytes, double idle_s, double regenerate_s);

/* From 0 to 1, over the last ten seconds. */
struct aerostat_resutil {
    double cpu;
    double disk;
    double network;
};

int aerostat_resutil(struct aerostat_resutil *ret);

/* A descriptor that becomes readable when severity has changed, and at least every second while
 * memory is not plentiful. Read eight bytes to clear it. */
int aerostat_open(void);
void aerostat_close(int fd);

/* Sends the process this signal at the same times, or none for 0. */
int aerostat_signal(int signal_number);
#define AEROSTAT_SIGMEM (SIGRTMIN + 7)

/* Sets a process's nice for memory, from -20 to 19. @pid 0 is the caller. */
int aerostat_memnice(pid_t pid, int nice);
int aerostat_get_memnice(pid_t pid, int *ret);
#define AEROSTAT_NICE_OF_CPU 100

/* Tells the host what the caller could release, and what it would take if there were room. @saving
 * is the share of its time that the first saves it, and @losing the share that the second would. It
 * never blocks, and holds for ten seconds. */
int aerostat_offer(size_t held_bytes, double saving, size_t wanted_bytes, double losing);

#ifdef __cplusplus
}
#endif

#endif
