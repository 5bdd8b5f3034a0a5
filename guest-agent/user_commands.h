/* The agent's commands that any user may run. They return the exit status. */
#pragma once

/* @argv begins with the command's name. */
int run_memnice(int argc, char **argv);
int run_severity(int argc, char **argv);
