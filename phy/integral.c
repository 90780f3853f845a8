#include "phy/integral.h"

#define BINS_PER_CYCLE 12

void rfl_integral_start(rfl_integral *integral, int64_t origin, double period,
                        rfl_carrier_estimate carrier)
{
    integral->boxcar = rfl_boxcar_make(period / BINS_PER_CYCLE);
    double length = (double)integral->boxcar.length;
    integral->origin = (double)origin;
    integral->bins_per_sample = 1 / length;
    integral->bins = 0;
    integral->dc = carrier.dc * length;
    integral->phasor = 1;
    integral->step = rfl_phasor(-carrier.frequency * length);
    integral->notched = false;
    integral->sums[0] = 0;
}

/* Puts the `count` bins after `sums[0]` through the notch. Returns the new last sum. */
static double complex notch_bins(rfl_integral *integral, double complex *sums, size_t count)
{
    double complex raw = sums[0];
    for (size_t i = 1; i <= count; i++) {
        double complex bin = sums[i] - raw;
        raw = sums[i];
        sums[i] = sums[i - 1] + rfl_notch_run(&integral->notch, bin);
    }
    return sums[count];
}

bool rfl_integral_cancel_spur(rfl_integral *integral, rfl_spur_finder *finder, double period)
{
    integral->notched = rfl_spur_find(finder, integral->sums, integral->bins,
                                      period * integral->bins_per_sample, &integral->notch);
    if (integral->notched)
        notch_bins(integral, integral->sums, integral->bins);
    return integral->notched;
}

size_t rfl_integral_feed(rfl_integral *integral, const float complex *in, size_t count)
{
    float complex bins[RFL_INTEGRAL_STEP];
    size_t at = integral->bins % RFL_INTEGRAL_BINS;
    size_t room = rfl_min_size(RFL_INTEGRAL_STEP, RFL_INTEGRAL_BINS - at);
    size_t taken = rfl_min_size(count, rfl_boxcar_room(&integral->boxcar, room));
    size_t made = rfl_boxcar_run(&integral->boxcar, in, taken, bins);

    /* Doubles keep a reply 60 dB under the carrier exact, however long the sum runs. */
    double complex *sums = &integral->sums[at];
    double complex sum = sums[0];
    if (cimag(integral->step) == 0) {
        for (size_t i = 0; i < made; i++)
            sums[i + 1] = sum += bins[i];
    } else {
        double complex phasor = integral->phasor, step = integral->step, dc = integral->dc;
        for (size_t i = 0; i < made; i++, phasor *= step)
            sums[i + 1] = sum += (bins[i] - dc) * phasor;
        integral->phasor = phasor;
    }
    if (integral->notched)
        sum = notch_bins(integral, sums, made);
    integral->bins += made;
    if (at + made == RFL_INTEGRAL_BINS)
        integral->sums[0] = sum;
    return taken;
}

double rfl_integral_band_power(const rfl_integral *integral, double from, double to, double period)
{
    /* Cycles a quarter apart, which share their look-ups. */
    int cycles = (int)((to - from - period) / (period / 4)) + 1;
    double complex at[4];
    double sum = 0;
    for (int i = 0; i < 4; i++)
        at[i] = rfl_integral_at(integral, from + i * period / 4);
    for (int i = 0; i < cycles; i++) {
        double complex end = rfl_integral_at(integral, from + (i + 4) * period / 4);
        sum += rfl_power(2 * at[(i + 2) & 3] - at[i & 3] - end);
        at[i & 3] = end;
    }
    return cycles > 0 ? sum / (cycles * period) : 0;
}
