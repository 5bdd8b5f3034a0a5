/* The commands of aerostat, and their help. */
#pragma once

#include "cli/cli.h"

struct command {
    const char *name;
    const char *operands;
    size_t least_words;
    size_t most_words;
    /* Of those that not every command has, each between spaces. */
    const char *options;
    command_runner *run;
    const char *summary;
    const char *details;
};

enum { N_COMMANDS = 17 };
extern const struct command COMMANDS[N_COMMANDS];

/* Of all of them, for NULL. */
void command_print_help(const struct command *command);
