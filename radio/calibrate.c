#include "radio/calibrate.h"

#include "phy/keyer.h"

#include <stdlib.h>
#include <volk/volk.h>

#define LONGEST_LEAD_S 0.05
#define DRAIN_S 2e-3 /* for the last news of a transmission to arrive */

/* The marks are dips at uneven places, so that they match themselves at one lag only. */
#define MARKED_S 1.2e-3
#define EARLIEST_S 0.5e-3 /* before its time: two devices' clocks agree no better */
#define LATEST_S 2e-3
#define GOOD_MATCH 0.7

enum { SOUNDING_TRIES = 4 };

/* Sends `tx`, or zeros where it is NULL or has run out, for `count` samples or until a fault. */
static rfl_status transmit(rfl_stream *stream, const float complex *tx, size_t tx_count,
                           float complex *rx, size_t count, rfl_error *error)
{
    RFL_TRY(rfl_stream_restart(stream, error));
    size_t lead = (size_t)stream->lead;
    for (size_t at = 0, step; at < lead + count && !stream->broke; at += step) {
        const float complex *in;
        float complex out[RFL_STREAM_BLOCK];
        RFL_TRY(rfl_stream_read(stream, &in, &step, error));
        for (size_t i = 0; i < step; i++) {
            out[i] = at + i < tx_count ? tx[at + i] : 0;
            if (rx && at + i - lead < count)
                rx[at + i - lead] = in[i];
        }
        RFL_TRY(rfl_stream_write(stream, out, step, error));
    }
    return RFL_OK;
}

static rfl_status try_sending(rfl_stream *stream, const float complex *tx, size_t tx_count,
                              float complex *rx, size_t count, bool *clean, rfl_error *error)
{
    rfl_status status = transmit(stream, tx, tx_count, rx, count, error);
    *clean = !stream->broke;
    rfl_stream_rest(stream);
    int64_t quiet_at = stream->time + stream->lead + (int64_t)(DRAIN_S * stream->radio->rate_hz);
    while (status == RFL_OK && stream->time < quiet_at) {
        const float complex *in;
        size_t step;
        status = rfl_stream_read(stream, &in, &step, error);
    }
    return status;
}

rfl_status rfl_find_lead(rfl_stream *stream, int64_t from, double trial_s, int64_t *lead,
                         rfl_error *error)
{
    double rate_hz = stream->radio->rate_hz;
    int64_t packet = (int64_t)stream->radio->packet;
    int64_t too_short = (from > packet ? from : packet) - 1, enough = 0;
    stream->lead = too_short + 1;
    while (!enough || enough - too_short > 1 + enough / 200) {
        bool clean;
        RFL_TRY(try_sending(stream, NULL, 0, NULL, (size_t)(trial_s * rate_hz), &clean, error));
        *(clean ? &enough : &too_short) = stream->lead;
        stream->lead = enough ? (enough + too_short) / 2 : 2 * stream->lead;
        if ((double)too_short > LONGEST_LEAD_S * rate_hz)
            return rfl_fail(
                error, RFL_RADIO_FAILED,
                "the radio cannot keep up, even sending %.0f ms ahead; lower --rate, and "
                "check its connection",
                1e3 * LONGEST_LEAD_S);
    }
    *lead = stream->lead = enough;
    return RFL_OK;
}

rfl_status rfl_sound_loop(rfl_stream *stream, const float complex *tx, size_t tx_count,
                          float complex *rx, size_t rx_count, rfl_error *error)
{
    bool clean = false;
    for (int i = 0; i < SOUNDING_TRIES && !clean; i++)
        RFL_TRY(try_sending(stream, tx, tx_count, rx, rx_count, &clean, error));
    if (!clean)
        return rfl_fail(
            error, RFL_RADIO_FAILED,
            "the radio keeps losing samples; raise --lead or leave it out, or lower --rate");
    return RFL_OK;
}

static void write_marked_carrier(double rate_hz, float complex *tx, size_t count)
{
    static const double marks_us[RFL_KEYER_DIPS] = {250, 310, 420, 460, 590, 680, 850, 920};
    rfl_keyer keyer;
    rfl_dip dip;
    rfl_keyer_init(&keyer, rate_hz);
    rfl_dip_amplitude(&dip, 20e-6 * rate_hz, 16e-6 * rate_hz, 0.9);
    for (size_t i = 0; i < RFL_KEYER_DIPS; i++)
        rfl_keyer_add(&keyer, &dip, marks_us[i] * 1e-6 * rate_hz);
    size_t lit = count - (size_t)(2 * keyer.ramp_length);
    rfl_keyer_run(&keyer, tx, lit);
    rfl_keyer_switch_off(&keyer);
    rfl_keyer_run(&keyer, tx + lit, count - lit);
}

/* The lag at which `heard` correlates best with `sent`, or NAN if that is not well enough. Removes
 * the mean of `sent`. */
static double best_lag(float *sent, size_t length, const float *heard, size_t lags)
{
    double mean = 0, sent_energy = 0, sum = 0, energy = 0, best = GOOD_MATCH, lag = NAN;
    for (size_t i = 0; i < length; i++)
        mean += sent[i] / (double)length;
    for (size_t i = 0; i < length; i++) {
        sent[i] -= (float)mean;
        sent_energy += sent[i] * sent[i];
        sum += heard[i];
        energy += (double)heard[i] * heard[i];
    }
    for (size_t at = 0; at < lags; at++) {
        float product;
        volk_32f_x2_dot_prod_32f(&product, sent, heard + at, (unsigned)length);
        double match = product / sqrt(sent_energy * (energy - sum * sum / (double)length) + 1e-30);
        if (match > best) {
            best = match;
            lag = (double)at;
        }
        sum += heard[at + length] - heard[at];
        energy += (double)heard[at + length] * heard[at + length] - (double)heard[at] * heard[at];
    }
    return lag;
}

rfl_status rfl_measure_offset(rfl_stream *stream, double *offset, rfl_error *error)
{
    double rate_hz = stream->radio->rate_hz;
    size_t before = (size_t)(EARLIEST_S * rate_hz), length = (size_t)(MARKED_S * rate_hz);
    size_t lags = before + (size_t)(LATEST_S * rate_hz), total = length + lags;
    float complex *samples = calloc(2 * total, sizeof *samples);
    float *envelopes = calloc(2 * total, sizeof *envelopes);
    rfl_status status = samples && envelopes ? RFL_OK : rfl_fail_memory(error);
    if (status == RFL_OK) {
        write_marked_carrier(rate_hz, samples + before, length);
        status = rfl_sound_loop(stream, samples, before + length, samples + total, total, error);
    }
    if (status == RFL_OK) {
        volk_32fc_magnitude_32f(envelopes, samples, 2 * (unsigned)total);
        *offset = best_lag(envelopes + before, length, envelopes + total, lags) - (double)before;
    }
    free(samples);
    free(envelopes);
    return status;
}
