/* What aerostat doctor has found, as the list that its JSON has. */
#pragma once

#include "common/json.h"

/* A note is worth knowing and needs nothing done. */
enum verdict { VERDICT_OK, VERDICT_NOTE, VERDICT_GAP };

struct finding {
    /* NULL for the host. */
    const char *guest;
    const char *check;
    enum verdict verdict;
    const char *text;
    /* A command for a shell, or NULL. */
    const char *remedy;
};

void findings_add(json_object *findings, const struct finding *finding);

void check_daemon(json_object *findings, json_object *status);
void check_other_managers(json_object *findings);
void check_guest(json_object *findings, json_object *status, json_object *guest);
