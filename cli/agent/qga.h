/* Running commands in a guest, through qemu-guest-agent. The guest may answer anything, or
 * nothing: every wait has an end, and what it says is cut short and made plain ASCII. */
#pragma once

#include <stddef.h>

#include <libvirt/libvirt.h>

enum { QGA_TEXT_MAX = 400 };

struct qga {
    virDomainPtr domain;
    /* For each command. */
    double timeout_s;
    /* Why the last call failed. */
    char problem[QGA_TEXT_MAX + 100];
};

/* Whether it can run commands. -ENOTCONN if it does not answer, -EPERM if it may not, and
 * -ENOEXEC for Windows. */
int qga_probe(struct qga *qga);

/* Runs /bin/sh with @arguments, which end at a NULL. Gives the last line of its output, or fails
 * with its errors as the problem. */
int qga_run_shell(struct qga *qga, const char *const *arguments, const void *input, size_t size,
                  char ret_line[static QGA_TEXT_MAX]);
