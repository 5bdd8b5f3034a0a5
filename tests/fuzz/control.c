/* Requests, one on each line, to the daemon's own commands. It has two modelled guests. */
#include "common/clock.h"
#include "hostd/commands.h"
#include "hostd/hosted.h"
#include "hostd/orders.h"
#include "tests/fuzz/fuzz.h"
#include "tests/sim/modelled_guest.h"

enum { WARM_UP_S = 6 };

/* It keeps one errand, to be delivered after the request. */
struct stand_in {
    struct driver base;
    struct policy_errand *errand;
};

static int start_errand(struct driver *driver, struct policy_errand *errand)
{
    ((struct stand_in *)driver)->errand = errand;
    return 0;
}

static void add_guest(struct daemon *daemon, const char *name, uint64_t set_bytes)
{
    struct guest_info info = {.size_bytes = 400 * MIB, .max_bytes = 768 * MIB};
    AUTO_FREE(memory) struct modelled_guest *model = malloc(sizeof *model);
    double began_s = clock_now_s() - WARM_UP_S;
    struct report report;

    snprintf(info.name, sizeof info.name, "%s", name);
    struct guest *guest = hosted_listener(daemon).found(daemon, daemon->drivers[0], NULL, &info);

    modelled_guest_init(model, info.size_bytes, info.max_bytes, READS_AT_RANDOM, set_bytes);
    for (int i = 1; i <= WARM_UP_S; i++) {
        modelled_guest_live(model, 1);

        struct sample sample = modelled_guest_sample(model, began_s + i);
        guest_add_sample(guest, &sample);
        modelled_guest_report(model, sample.taken_s, &report);
        guest_add_report(guest, &report, sample.taken_s);
    }
}

/* No client is ever on it, so late replies are dropped. */
static struct control *idle_control(void)
{
    static struct control *control;
    char folder[] = "/tmp/aerostat-fuzz-XXXXXX";
    char path[64];

    if (!control && mkdtemp(folder)) {
        snprintf(path, sizeof path, "%s/control", folder);
        control_open(ev_loop_new(0), path, commands_answer, NULL, &control);
        unlink(path);
        rmdir(folder);
    }
    require(control);
    return control;
}

static void ask(struct daemon *daemon, const char *line, bool is_from_owner)
{
    struct stand_in *driver = (struct stand_in *)daemon->drivers[0];
    struct control_request request = {.is_from_owner = is_from_owner, .ticket = {idle_control()}};

    int r = controller_step(&daemon->controller, daemon->guests, daemon->n_guests, clock_now_s());
    require(r == 0);
    daemon->state.is_dirty = false;

    AUTO_FREE(json) json_object *reply = control_answer(line, request, commands_answer, daemon);
    require(reply ? !strchr(json_object_to_json_string(reply), '\n') : driver->errand != NULL);
    require(is_from_owner || !daemon->state.is_dirty);
    while (driver->errand) {
        struct letter *letter = &STEAL(driver->errand)->letter;

        require(is_from_owner || !((struct policy_errand *)letter)->writes);
        letter->deliver(letter);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct driver_ops OPS = {.name = "stand-in", .start_errand = start_errand};
    static struct options options = {.config_path = "/nonexistent/aerostat.conf"};
    AUTO_FREE(memory) char *text = fuzz_text(data, size);
    AUTO_FREE(memory) struct daemon *daemon = calloc(1, sizeof *daemon);
    struct stand_in driver = {.base.ops = &OPS};
    struct driver *drivers[] = {&driver.base};

    settings_set(&options.settings, SETTING_POOL, "800M",
                 (struct setting_source){"command line", 0}, &(struct complaint){0});
    daemon->options = &options;
    daemon->drivers = drivers;
    daemon->n_drivers = 1;
    daemon->loop = ev_loop_new(EVBACKEND_POLL);
    daemon->sampler = sampler_new(daemon->loop, options.samplers, hosted_take_ages);
    orders_load(daemon);
    add_guest(daemon, "db-1", 500 * MIB);
    add_guest(daemon, "web", 50 * MIB);

    for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
        ask(daemon, line, size % 8 != 0);

    while (daemon->n_guests > 0)
        hosted_listener(daemon).lost(daemon->guests[0]);
    free(daemon->guests);
    config_free(daemon->config);
    sampler_free(daemon->sampler);
    ev_loop_destroy(daemon->loop);
    return 0;
}
