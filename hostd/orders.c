#include "hostd/orders.h"

#include <string.h>

#include "common/log.h"

bool orders_for_guest(const struct daemon *daemon, const struct guest_info *info,
                      const struct settings *metadata, struct settings *ret, struct complaint *why)
{
    config_guest(daemon->config, info->name, info->uuid, ret);
    settings_overlay(ret, metadata);
    return settings_check(ret, info->max_bytes, why);
}

static struct wishes wishes_of(const struct settings *settings, uint64_t ram_bytes)
{
    return (struct wishes){
        .min_bytes = setting_bytes(&settings->of[SETTING_MIN], ram_bytes),
        .max_bytes = setting_bytes(&settings->of[SETTING_MAX], ram_bytes),
        .weight = settings_weight(settings),
        .max_slowdown = settings->of[SETTING_MAX_SLOWDOWN].number,
        .opts_out = !settings->of[SETTING_MANAGED].number,
    };
}

static bool take_if_good(struct hosted_guest *hosted, const struct attributes *policy,
                         struct settings *ret, struct complaint *why)
{
    if (!settings_from_attributes(ret, policy, hosted->info.max_bytes, why))
        return false;

    hosted->daemon->state.is_dirty |= !attributes_equal(&hosted->good_policy, policy);
    hosted->metadata = *ret;
    hosted->good_policy = *policy;
    hosted->had_good_metadata = true;
    return true;
}

void orders_take_good_policy(struct hosted_guest *hosted, const struct attributes *policy)
{
    take_if_good(hosted, policy, &(struct settings){0}, &(struct complaint){0});
}

/* Leaves the problem empty if there is none. */
static void check_metadata(struct hosted_guest *hosted, struct complaint *problem)
{
    struct settings metadata;
    struct complaint why;

    if (take_if_good(hosted, &hosted->info.policy, &metadata, &why))
        return;

    if (!hosted->had_good_metadata)
        hosted->metadata = metadata;
    snprintf(problem->text, sizeof problem->text, "bad policy in its metadata: %.220s%s %s",
             why.text, strchr(why.text, '?') ? "" : ".",
             hosted->had_good_metadata ? "It keeps its last good one" : "Its other keys hold");
}

void orders_take_policy(struct hosted_guest *hosted, const struct attributes *policy)
{
    struct daemon *daemon = hosted->daemon;
    struct complaint problem = {""};
    struct complaint why;
    struct settings settings;

    hosted->info.policy = *policy;
    check_metadata(hosted, &problem);
    hosted->has_bad_metadata = problem.text[0];
    if (!orders_for_guest(daemon, &hosted->info, &hosted->metadata, &settings, &why) &&
        !problem.text[0])
        snprintf(problem.text, sizeof problem.text,
                 "%.200s, so it is kept at min: see aerostat policy get", why.text);

    if (problem.text[0] && strcmp(problem.text, hosted->policy_problem.text) != 0)
        log_line("%s: %s", hosted->info.name, problem.text);
    hosted->policy_problem = problem;

    hosted->care.wants_backstop =
        settings.of[SETTING_BACKSTOP].number && !daemon->options->restores;

    struct wishes wishes = wishes_of(&settings, hosted->info.max_bytes);
    double old_weight = EXCHANGE(hosted->guest.wishes, wishes).weight;
    daemon->controller.has_new_orders |= hosted->guest.warm_s > 0 && old_weight != wishes.weight;
}

static void apply_host_settings(struct daemon *daemon)
{
    const struct setting *of = daemon->settings.of;
    struct controller *controller = &daemon->controller;

    config_host(daemon->config, &daemon->settings);
    settings_overlay(&daemon->settings, &daemon->options->settings);

    controller->policy = POLICIES[(size_t)of[SETTING_POLICY].number];
    controller->goal = placement_goal(daemon);
    controller->terms.idle_tax = of[SETTING_IDLE_TAX].number;
    controller->terms.self_paging_bias = of[SETTING_SELF_PAGING_BIAS].number;
    controller->share_guarantee = of[SETTING_SHARE_GUARANTEE].number;
    controller->manual_hold_s = of[SETTING_MANUAL_HOLD].number;
    daemon_update_pool(daemon);
}

int orders_load(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    AUTO_FREE(config) struct config *config = NULL;
    struct config_error *error = &daemon->config_error;

    int r = config_load(options->config_path, options->names_config, &config, error);
    if (r < 0 && daemon->config)
        return log_error(r, "not reloaded, so the old configuration holds: %s", error->text);
    if (r < 0 && options->restores) {
        log_line("%s; restoring with the defaults, and shrinking no guest", error->text);
        daemon->controller.only_grants = true;
        r = config_load("/dev/null", true, &config, error);
    }
    if (r < 0)
        return log_error(r, "%s", error->text);

    error->text[0] = '\0';
    daemon->placement.is_stale |=
        daemon->config &&
        !domain_maps_equal(config_domains(daemon->config), config_domains(config));
    config = EXCHANGE(daemon->config, config);
    apply_host_settings(daemon);
    for (size_t i = 0; i < daemon->n_guests; i++)
        orders_take_policy(daemon_guest(daemon, i), &daemon_guest(daemon, i)->info.policy);
    return 0;
}
