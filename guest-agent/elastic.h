/* All that the agent does for the programs in its guest: severity, nice and their offers. */
#pragma once

#include "guest-agent/board.h"
#include "guest-agent/clients.h"
#include "guest-agent/meter.h"
#include "guest-agent/reclaim.h"
#include "guest-agent/usage.h"

/* Starts zeroed, and then only measures. */
struct elastic {
    struct pressure pressure;

    bool is_open;
    bool reclaims;
    /* Some program reads the board, or would be reclaimed from. */
    bool is_heeded;
    struct board_writer writer;
    struct usage usage;
    struct nices nices;
    struct clients clients;
    struct reclaim reclaim;
};

/* Logs its errors, and the agent goes on without it. */
void elastic_open(struct elastic *elastic, bool reclaims);

/* After each reading of the guest's memory. Sets how often the meter is to take one. */
void elastic_update(struct elastic *elastic, struct meter *meter);

/* Adds what the host has to know. */
void elastic_end_epoch(struct elastic *elastic, const struct memory *memory, struct epoch *epoch);
