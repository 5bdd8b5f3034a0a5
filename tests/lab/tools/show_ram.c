/* Prints the process and the blocks of RAM that the daemon finds for a guest, without needing the
 * rights that sampling them takes. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/units.h"
#include "hostd/guest_ram.h"

int main(int argc, char **argv)
{
    struct guest_ram ram;
    uint64_t ram_bytes;

    if (argc != 3 || size_parse(argv[2], &ram_bytes))
        errx(2, "usage: show-ram UUID SIZE");

    pid_t pid = guest_ram_find_process(argv[1]);
    int r = pid < 0 ? pid : guest_ram_find(pid, ram_bytes, &ram);
    if (r < 0)
        errx(1, "%s", strerror(-r));

    printf("%d\n", pid);
    for (size_t i = 0; i < ram.n_blocks; i++)
        printf("%" PRIu64 " %" PRIu64 "\n", ram.blocks[i].start, ram.blocks[i].bytes);
    return 0;
}
