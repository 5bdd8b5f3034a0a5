/* The two configurations and the state file. */
#include <sys/mman.h>

#include "guest-agent/config.h"
#include "hostd/config.h"
#include "hostd/state_file.h"
#include "policies/assess.h"
#include "tests/fuzz/fuzz.h"

static void read_config(int fd)
{
    AUTO_FREE(config) struct config *config = NULL;
    struct config_error error = {""};
    struct settings settings;
    char path[32];

    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (config_load(path, true, &config, &error) < 0) {
        require(strstr(error.text, path));
        return;
    }
    config_host(config, &settings);
    config_guest(config, "db-1", "", &settings);
    require(settings_weight(&settings) > 0);
}

static void read_agent_config(int fd)
{
    AUTO_FREE(memory) struct agent_config *config = calloc(1, sizeof *config);
    struct config_error error = {""};
    char path[32];

    require(config);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (agent_config_load(path, true, config, &error) < 0) {
        require(strstr(error.text, path));
        return;
    }
    for (size_t i = 0; i < config->n_actions; i++)
        require(config->actions[i].of[KEY_USER].text[0] &&
                config->actions[i].of[KEY_TIMEOUT].number > 0);
}

static void recall_guests(const struct saved_state *state)
{
    AUTO_FREE(memory) struct guest *guest = malloc(sizeof *guest);

    for (size_t i = 0; i < state->n_guests; i++) {
        guest_init(guest, GIB, 4 * GIB, false, 1);
        recall_restore(guest, &state->guests[i].recall, true);
        guest_assess(guest, 2);
        require(guest->low_bytes <= guest->high_bytes && guest->high_bytes <= 4 * GIB);
    }
}

static void read_state(FILE *file)
{
    AUTO_FREE(file) FILE *copy = fdopen(memfd_create("copy", 0), "w+");
    struct saved_state state = {0};
    struct saved_state again = {0};
    unsigned line;

    if (state_file_read(file, &state, &line)) {
        require(state.n_guests == 0 && line > 0);
        return;
    }
    recall_guests(&state);

    int r = state_file_write(&state, copy);
    rewind(copy);
    const char *problem = state_file_read(copy, &again, &line);
    require(r == 0 && !problem && again.n_guests == state.n_guests);
    saved_state_clear(&state);
    saved_state_clear(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE(file) FILE *file = fdopen(memfd_create("input", 0), "w+");

    require(file);
    fwrite(data, 1, size, file);
    rewind(file);
    read_config(fileno(file));
    read_agent_config(fileno(file));
    read_state(file);
    return 0;
}
