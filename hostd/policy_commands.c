/* An edit reads the guest's metadata, changes it here where the configuration can check it, and
 * writes it back. Both trips to libvirt are errands, so the reply comes later. */
#include "hostd/policy_commands.h"

#include <string.h>

#include "common/units.h"
#include "hostd/lookup.h"
#include "hostd/orders.h"

struct policy_job {
    struct policy_errand errand;
    LIST_ENTRY(policy_job) link;
    struct daemon *daemon;
    struct driver *driver;
    struct control_ticket ticket;
    /* NULL for policy-get. */
    json_object *edit;
};

static json_object *describe_settings(const struct settings *settings, enum setting_scope scope,
                                      uint64_t whole_bytes)
{
    json_object *object = json_object_new_object();

    for (enum setting_key key = 0; key < N_SETTINGS; key++) {
        const struct setting *setting = &settings->of[key];
        if (setting_scope(key) != scope)
            continue;

        json_object *entry = json_object_new_object();
        json_add_text(entry, "value", setting->text);
        if (key == SETTING_MIN || key == SETTING_MAX)
            json_add_bytes(entry, "bytes", setting_bytes(setting, whole_bytes));
        json_add_text(entry, "source", setting->source.name);
        json_add_known_bytes(entry, "line", setting->source.line);
        json_object_object_add(object, setting_name(key), entry);
    }
    return object;
}

static json_object *describe_host(const struct daemon *daemon)
{
    json_object *reply = json_object_new_object();

    json_object_object_add(reply, "settings", describe_settings(&daemon->settings, SCOPE_HOST, 0));
    json_add_text(reply, "problem", daemon->config_error.text);
    return reply;
}

static json_object *describe_guest(const struct daemon *daemon, const struct guest_info *info,
                                   const struct settings *metadata, const char *problem)
{
    json_object *reply = json_object_new_object();
    struct settings settings;

    orders_for_guest(daemon, info, metadata, &settings, &(struct complaint){0});
    json_add_text(reply, "name", info->name);
    json_add_text(reply, "uuid", info->uuid);
    json_object_object_add(reply, "settings",
                           describe_settings(&settings, SCOPE_GUEST, info->max_bytes));
    json_object_object_add(reply, "weight", json_object_new_double(settings_weight(&settings)));
    json_add_text(reply, "problem", problem);
    return reply;
}

static json_object *describe_hosted(const struct hosted_guest *hosted)
{
    return describe_guest(hosted->daemon, &hosted->info, &hosted->metadata,
                          hosted->policy_problem.text);
}

static json_object *conclude(const struct policy_job *job)
{
    const struct guest_info *info = &job->errand.guest;
    struct hosted_guest *hosted = lookup_guest(job->daemon, info->uuid, (char[1]){0}, 1);
    struct settings metadata;
    struct complaint why;

    /* Its event is on its way, but the next command may be quicker. */
    if (hosted) {
        orders_take_policy(hosted, &info->policy);
        return describe_hosted(hosted);
    }

    bool is_sound = settings_from_attributes(&metadata, &info->policy, info->max_bytes, &why);
    return describe_guest(job->daemon, info, &metadata, is_sound ? "" : why.text);
}

/* Also one that is misspelt, by that spelling. Returns whether there was any. */
static bool remove_key(struct attributes *policy, const char *name)
{
    struct complaint ignored;
    int key = setting_find(SCOPE_GUEST, name, &ignored);
    size_t had = policy->n;

    for (size_t i = policy->n; i-- > 0;)
        if (strcmp(policy->items[i].key, name) == 0 ||
            (key >= 0 && setting_find(SCOPE_GUEST, policy->items[i].key, &ignored) == key))
            attributes_remove(policy, i);
    return policy->n < had;
}

static bool apply_edit(json_object *edit, struct attributes *policy, struct complaint *why)
{
    json_object *unset = json_member(edit, "unset", json_type_array);
    json_object *set = json_member(edit, "set", json_type_object);

    if (unset && json_length(unset) == 0)
        *policy = (struct attributes){0};
    for (size_t i = 0; i < json_length(unset); i++) {
        const char *name = json_object_get_string(json_object_array_get_idx(unset, i)) ?: "";
        if (!remove_key(policy, name) && setting_find(SCOPE_GUEST, name, why) < 0)
            return false;
    }
    if (!set)
        return true;

    json_object_object_foreach (set, name, value) {
        int key = setting_find(SCOPE_GUEST, name, why);
        if (key < 0)
            return false;
        remove_key(policy, name);
        attributes_add(policy, setting_name((enum setting_key)key),
                       json_object_get_string(value) ?: "");
    }
    return true;
}

/* Bounds that clash are no reason to refuse another key. */
static bool check_policy(const struct daemon *daemon, const struct guest_info *info,
                         json_object *set, struct complaint *why)
{
    struct settings metadata;
    struct settings settings;

    if (!settings_from_attributes(&metadata, &info->policy, info->max_bytes, why))
        return false;
    if (!json_object_object_get(set, "min") && !json_object_object_get(set, "max"))
        return true;
    if (!orders_for_guest(daemon, info, &metadata, &settings, why))
        return false;

    const struct setting *min = &metadata.of[SETTING_MIN];
    snprintf(why->text, sizeof why->text, "min (%s) is above all of its memory (%s)", min->text,
             SIZE_TEXT(info->max_bytes));
    return setting_bytes(min, info->max_bytes) <= info->max_bytes;
}

/* Returns the reply, or NULL once the write is on its way. Keys can always be taken away, so that a
 * bad policy can be mended step by step. */
static json_object *start_write(struct policy_job *job)
{
    struct guest_info *info = &job->errand.guest;
    json_object *set = json_object_object_get(job->edit, "set");
    struct complaint why;

    if (!apply_edit(job->edit, &info->policy, &why) ||
        (set && !check_policy(job->daemon, info, set, &why)))
        return control_error("%s is unchanged: %s", info->name, why.text);
    if (info->policy.problem[0])
        return control_error("%s is unchanged: %s; unset the whole policy, or use virsh",
                             info->name, info->policy.problem);

    job->errand.writes = true;
    int r = job->driver->ops->start_errand(job->driver, &job->errand);
    return r < 0 ? control_error("cannot ask libvirt: %s", strerror(-r)) : NULL;
}

static json_object *next_step(struct policy_job *job)
{
    const struct policy_errand *errand = &job->errand;
    char why[1024];

    if (errand->is_unknown && !lookup_guest(job->daemon, errand->guest.name, why, sizeof why))
        return control_error("%s", why);
    if (errand->error[0])
        return control_error("cannot %s %s's policy: %s", errand->writes ? "change" : "read",
                             errand->guest.name, errand->error);
    return job->edit && !errand->writes ? start_write(job) : conclude(job);
}

static void on_errand_done(struct letter *letter)
{
    struct policy_job *job = (struct policy_job *)letter;
    json_object *reply = next_step(job);
    if (!reply)
        return;

    control_reply(job->ticket, reply);
    json_object_put(job->edit);
    LIST_REMOVE(job, link);
    free(job);
}

/* Two edits at once would each write back what it had read, and one would be lost. */
static bool is_being_edited(const struct daemon *daemon, const char *name)
{
    const struct policy_job *job;

    LIST_FOREACH (job, &daemon->policy_jobs, link)
        if (job->edit && strcmp(job->errand.guest.name, name) == 0)
            return true;
    return false;
}

/* Each has a thread, and readers must not be able to start threads without end. */
static size_t count_readers(const struct daemon *daemon)
{
    const struct policy_job *job;
    size_t n = 0;

    LIST_FOREACH (job, &daemon->policy_jobs, link)
        n += !job->edit;
    return n;
}

static json_object *start_job(struct daemon *daemon, struct driver *driver,
                              const struct guest_info *guest, json_object *edit,
                              struct control_ticket ticket)
{
    enum { MOST_READERS = 8 };

    if (edit && is_being_edited(daemon, guest->name))
        return control_error("another change to %s's policy is under way: try again", guest->name);
    if (!edit && count_readers(daemon) == MOST_READERS)
        return control_error("libvirt has yet to answer earlier questions: try again");

    struct policy_job *job = malloc(sizeof *job);
    if (!job)
        return control_error("out of memory");
    *job = (struct policy_job){
        .errand = {.letter.deliver = on_errand_done, .guest = *guest},
        .daemon = daemon,
        .driver = driver,
        .ticket = ticket,
    };

    int r = driver->ops->start_errand(driver, &job->errand);
    if (r < 0) {
        free(job);
        return control_error("cannot ask libvirt: %s", strerror(-r));
    }

    job->edit = json_object_get(edit);
    LIST_INSERT_HEAD(&daemon->policy_jobs, job, link);
    return NULL;
}

/* A guest that is not running may still be one of libvirt's. */
static json_object *serve(struct daemon *daemon, const struct control_request *request,
                          json_object *edit)
{
    const char *name = json_text(request->body, "guest");
    char why[1024];
    const struct hosted_guest *hosted = lookup_guest(daemon, name, why, sizeof why);
    struct driver *driver = hosted ? hosted->driver : daemon->drivers[daemon->n_drivers - 1];
    struct guest_info stopped = {0};

    if (hosted && !edit)
        return describe_hosted(hosted);
    if (hosted && !driver->ops->start_errand)
        return control_error("%s is not libvirt's, so it has no metadata: put its keys under "
                             "[guest %s] in %s",
                             name, hosted->info.name, daemon->options->config_path);
    if (!driver->ops->start_errand || !name[0])
        return control_error("%s", why);

    snprintf(stopped.name, sizeof stopped.name, "%s", name);
    return start_job(daemon, driver, hosted ? &hosted->info : &stopped, edit, request->ticket);
}

json_object *policy_get_reply(struct daemon *daemon, const struct control_request *request)
{
    return json_object_object_get(request->body, "guest") ? serve(daemon, request, NULL)
                                                          : describe_host(daemon);
}

json_object *policy_edit_reply(struct daemon *daemon, const struct control_request *request)
{
    return serve(daemon, request, request->body);
}
