#include "policies/policy.h"

#include <strings.h>

#include "common/util.h"

static const struct policy *const POLICIES[] = {&POLICY_UTILITY};

const struct policy *policy_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(POLICIES); i++)
        if (strcasecmp(POLICIES[i]->name, name) == 0)
            return POLICIES[i];
    return NULL;
}
