#include "suite/suites.h"

#include "base/parse.h"
#include "base/secret.h"
#include "suite/xor/xor.h"

static const rfl_suite *const suites[] = {
    &rfl_suite_xor,
};

enum { SUITES = sizeof suites / sizeof(const rfl_suite *) };

rfl_suites rfl_all_suites(void)
{
    return (rfl_suites){suites, SUITES};
}

rfl_status rfl_suite_parse(const char *what, const char *name, const rfl_suite **suite,
                           rfl_error *error)
{
    const char *names[SUITES + 1] = {0};
    for (size_t i = 0; i < SUITES; i++)
        names[i] = suites[i]->name;
    unsigned index;
    RFL_TRY(rfl_parse_choice(what, name, names, &index, error));
    *suite = suites[index];
    return RFL_OK;
}

rfl_status rfl_suite_parse_key(const char *what, const rfl_suite *suite, const char *text,
                               rfl_key *key, rfl_error *error)
{
    rfl_bits bits;
    rfl_status status = rfl_parse_hex(what, text, suite ? 8 * suite->key_size : 8,
                                      suite ? 8 * suite->key_size : 512, 8, &bits, error);
    if (status == RFL_OK)
        rfl_key_set(key, bits.octets, bits.count / 8);
    rfl_wipe(&bits, sizeof bits);
    return status;
}

rfl_status rfl_suite_parse_dialect(const char *what, const rfl_suite *suite, const char *text,
                                   unsigned *dialect, rfl_error *error)
{
    if (!suite || !suite->dialects)
        return rfl_fail(error, RFL_BAD_INPUT, "%s needs a suite that has dialects, such as xor",
                        what);
    return rfl_parse_choice(what, text, suite->dialects, dialect, error);
}

rfl_status rfl_suite_demo_key(const rfl_suite *suite, rfl_demo_key which, rfl_key *key,
                              rfl_error *error)
{
    return rfl_suite_parse_key("the demo key", suite, suite->demo_keys[which == RFL_DEMO_NEW], key,
                               error);
}
