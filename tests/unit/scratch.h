/* A temporary folder for one test, as its state. */
#pragma once

#include <stddef.h>

int scratch_set_up(void **state);
int scratch_tear_down(void **state);

#define scratch_test(test) cmocka_unit_test_setup_teardown(test, scratch_set_up, scratch_tear_down)

/* Makes the folders on the way to it too. */
void scratch_write_bytes(void **state, const char *name, const char *bytes, size_t size);
void scratch_write(void **state, const char *name, const char *text);
