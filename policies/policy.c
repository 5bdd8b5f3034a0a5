#include "policies/policy.h"

const struct policy *const POLICIES[N_POLICIES] = {&POLICY_UTILITY, &POLICY_IDLE_TAX, &POLICY_AGE,
                                                   &POLICY_FAIR, &POLICY_STATIC};

const char *const GOAL_NAMES[N_GOALS] = {"performance", "density", "power"};
