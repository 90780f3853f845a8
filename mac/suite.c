#include "mac/suite.h"

const char *const rfl_method_names[RFL_AUTH_METHODS + 1] = {"tag", "interrogator", "mutual", NULL};

const rfl_suite *rfl_suite_by_csi(rfl_suites suites, unsigned csi)
{
    for (size_t i = 0; i < suites.count; i++)
        if (suites.suite[i]->csi == csi)
            return suites.suite[i];
    return NULL;
}

size_t rfl_suites_state_size(rfl_suites suites)
{
    size_t size = 1;
    for (size_t i = 0; i < suites.count; i++)
        if (suites.suite[i]->state_size > size)
            size = suites.suite[i]->state_size;
    return size;
}
