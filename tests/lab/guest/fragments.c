/* A program that knows nothing of Aerostat, with a fragmented heap: of MIB that it has allocated it
 * keeps one block in sixteen, and goes on checking those. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"

enum { BLOCK_BYTES = 16384, KEPT_ONE_IN = 16, MOST_BLOCKS = 65536 };

int main(int argc, char **argv)
{
    static char *blocks[MOST_BLOCKS];
    size_t n = argc == 2 ? (strtoul(argv[1], NULL, 10) << 20) / BLOCK_BYTES : 0;

    if (n == 0 || n > MOST_BLOCKS)
        errx(2, "usage: fragments MIB");
    for (size_t i = 0; i < n; i++) {
        blocks[i] = malloc(BLOCK_BYTES);
        if (!blocks[i])
            err(1, "cannot allocate");
        memset(blocks[i], (char)i, BLOCK_BYTES);
    }
    for (size_t i = 0; i < n; i++)
        if (i % KEPT_ONE_IN != KEPT_ONE_IN - 1)
            free(blocks[i]);

    for (unsigned rounds = 0;; rounds++, sleep(1)) {
        for (size_t i = KEPT_ONE_IN - 1; i < n; i += KEPT_ONE_IN)
            for (size_t at = 0; at < BLOCK_BYTES; at += 1024)
                if (blocks[i][at] != (char)i)
                    errx(1, "wrong data in block %zu", i);
        dprintf(STDOUT_FILENO, "tick %.3f %u\n", clock_now_s(), rounds);
    }
}
