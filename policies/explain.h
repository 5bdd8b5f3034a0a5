/* Why a guest has the size that it has, for an operator. */
#pragma once

#include "policies/controller.h"

struct explanation {
    /* One word, which scripts can rely on. docs/commands.md lists them. */
    const char *state;
    char reason[200];
};

void explain_guest(const struct controller *controller, const struct guest *guest, double now_s,
                   struct explanation *ret);

const char *explain_source(enum evidence_source source);
