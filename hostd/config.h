/* The daemon's configuration. */
#pragma once

#include "common/config_files.h"
#include "policies/settings.h"
#include "topology/domain_map.h"

struct config;

/* Reads all or nothing. Without @must_exist, a missing file is an empty one. */
int config_load(const char *path, bool must_exist, struct config **ret, struct config_error *error);
void config_free(struct config *config);

DEFINE_AUTO_FREE(config, struct config, config_free)

/* The defaults, and what [host] sets. The sources' names belong to @config. */
void config_host(const struct config *config, struct settings *ret);

/* The defaults, then each section whose glob matches, and then each that names the guest. */
void config_guest(const struct config *config, const char *name, const char *uuid,
                  struct settings *ret);

/* Its [domain NAME] sections. */
const struct domain_map *config_domains(const struct config *config);

/* Prints what it sets, as one file with every value in its plainest form. */
void config_print(const struct config *config);

bool config_has_files(const struct config *config);
