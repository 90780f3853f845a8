#include "link/gen2/deadline.h"

#define TICK_US 5.0
#define DRIFT 0.025

size_t rfl_reader_tick(const rfl_link_params *link)
{
    return (size_t)rfl_max(rfl_link_samples(link, rfl_min(TICK_US, rfl_link_tpri_us(link))), 1);
}

rfl_leeway rfl_reader_leeway(bool early_start)
{
    return (rfl_leeway){.clock = DRIFT, .t1 = early_start ? 0.015 : 0.06};
}

static double tpri(const rfl_link_params *link)
{
    return link->rate_hz / link->blf_hz;
}

static double t2_max(const rfl_link_params *link)
{
    return rfl_link_samples(link, rfl_link_t2_max_us(link));
}

double rfl_deadline_after(const rfl_link_params *link, double reply_end, double now)
{
    return reply_end + t2_max(link) - tpri(link) - DRIFT * rfl_max(reply_end - now, 0);
}

double rfl_deadline_unseen(const rfl_link_params *link, const rfl_reply_window *window,
                           double command_end)
{
    double shortest = tpri(link) / (1 + rfl_link_tolerance(link) + DRIFT / 2);
    return command_end + rfl_link_samples(link, rfl_link_t1_min_us(link)) +
           rfl_line_code_cycles(window->code, 16) * shortest + t2_max(link) - tpri(link) / 4;
}

/* The delay at which the first RN16 bit comes too late for an ACK that starts at `start`. */
static double limit_by_bits(const rfl_pie_mod *mod, const rfl_line_code *code, double start,
                            double reply_start, double period)
{
    double limit = INFINITY;
    for (size_t bit = 0; bit < 16; bit++) {
        /* One that is decided is followed by the first half of the next. */
        double cycles = rfl_line_code_cycles(code, bit) + (code->encoding == RFL_FM0 ? 0.5 : 0);
        limit =
            rfl_min(limit, start + rfl_pie_mod_due(mod, 2 + bit) - reply_start - cycles * period);
    }
    return limit;
}

static double early_limit(const rfl_link_params *link, const rfl_pie_mod *mod)
{
    rfl_gen2_codes codes;
    rfl_gen2_codes_init(&codes);
    rfl_reply_form form = {.kind = RFL_FORM_RN16};
    rfl_reply_window window = rfl_gen2_expect(&codes, link, &form, 0, rfl_reader_leeway(true));
    rfl_search_range range = {.longest = window.period / (1 - window.tolerance)};
    double seen = window.prompt + rfl_preamble_reach(window.code, &range);
    double unseen_start = rfl_deadline_unseen(link, &window, 0);
    double slowest = window.period / (1 - rfl_link_tolerance(link));
    double length = rfl_line_code_cycles(window.code, 16) * slowest;

    double once_seen =
        rfl_min(unseen_start - rfl_pie_mod_lead(mod) - seen,
                limit_by_bits(mod, window.code, rfl_deadline_after(link, length, 0), 0, slowest));
    double regardless =
        rfl_min(unseen_start + rfl_pie_mod_due(mod, 1) - seen,
                limit_by_bits(mod, window.code, unseen_start, window.prompt, slowest));
    return rfl_max(once_seen, regardless);
}

double rfl_latency_limit_us(const rfl_link_params *link, bool early_start)
{
    rfl_pie_mod *mod;
    if (rfl_pie_mod_create(link, &mod) != RFL_OK)
        return 0;
    double limit = t2_max(link) - rfl_pie_mod_lead(mod) - tpri(link) / 4;
    if (early_start && link->slack_us == 0)
        limit = rfl_max(limit, early_limit(link, mod));
    rfl_pie_mod_destroy(mod);
    return (limit - 2 * (double)rfl_reader_tick(link)) / link->rate_hz * 1e6;
}
