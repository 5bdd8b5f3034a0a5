/* A cache that gives its oldest buffers up under pressure, and fills again when there is room.
 *
 *     cc example.c $(pkg-config --cflags --libs aerostat) */
#include <aerostat.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { BUFFERS = 1024, BUFFER_BYTES = 256 * 1024 };
static const double REGENERATE_S = 0.001;

static char buffers[BUFFERS][BUFFER_BYTES] __attribute__((aligned(65536)));
static time_t made[BUFFERS];

int main(void)
{
    struct pollfd news = {aerostat_open(), POLLIN, 0};
    unsigned oldest = 0;
    unsigned next = 0;

    for (uint64_t count;; (void)!read(news.fd, &count, sizeof count)) {
        int64_t room = aerostat_room();

        for (; room < 0 && oldest < next; room += BUFFER_BYTES, oldest++) {
            double idle_s = difftime(time(NULL), made[oldest % BUFFERS]);
            if (!aerostat_should_release(BUFFER_BYTES, idle_s, REGENERATE_S))
                break;
            madvise(buffers[oldest % BUFFERS], BUFFER_BYTES, MADV_DONTNEED);
        }
        for (; room >= BUFFER_BYTES && next - oldest < BUFFERS; room -= BUFFER_BYTES, next++) {
            memset(buffers[next % BUFFERS], 1, BUFFER_BYTES);
            made[next % BUFFERS] = time(NULL);
        }

        printf("severity %.0f s, %u buffers\n", aerostat_severity(), next - oldest);
        fflush(stdout);
        poll(&news, 1, 1000);
    }
}
