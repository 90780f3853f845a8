#include "radio/virtual/device.h"

#include "base/parse.h"
#include "radio/virtual/hints.h"
#include "radio/virtual/medium.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { QUEUE = RFL_MEDIUM_RING / 2, STEP = 1024 };
#define OUTAGE_S 3e-3 /* of an injected overflow */

/* Its own settings, beside the simulated air's. Each fault strikes once, so many seconds in. */
enum {
    OFFSET,
    JITTER,
    PATH,
    BIT_RATE,
    SLACK,
    LOCKSTEP,
    OVERFLOW_AT,
    UNDERFLOW_AT,
    LATE_AT,
    TIMEOUT_AT,
    SHORT_READ_AT,
    SHORT_WRITE_AT,
    VANISH_AT,
    SETTINGS
};

static const struct {
    const char *name;
    double low, high, preset;
} settings[SETTINGS] = {{"offset_us", 0, 1000, 4},
                        {"jitter_us", 0, 1e4, 0},
                        {"path_db", -120, 20, -14},
                        {"bit_rate", 1e3, 1e6, 40e3},
                        {"slack_us", 0, 1e6, 0},
                        {"lockstep", 0, 1, 0},
                        {"overflow_at", 0, 1e6, INFINITY},
                        {"underflow_at", 0, 1e6, INFINITY},
                        {"late_at", 0, 1e6, INFINITY},
                        {"timeout_at", 0, 1e6, INFINITY},
                        {"short_read_at", 0, 1e6, INFINITY},
                        {"short_write_at", 0, 1e6, INFINITY},
                        {"vanish_at", 0, 1e6, INFINITY}};

struct rfl_virtual {
    rfl_virtual_tuning tuning;
    double setting[SETTINGS];
    char *air_name;
    rfl_seed seed;
    rfl_sim_spec spec;

    rfl_medium *medium;
    rfl_air *air; /* the tags, and the leakage; the receiver's noise is added by `channel` */
    rfl_channel channel;
    rfl_random random;
    bool receiving;
    int64_t began, read_at;
    double began_s; /* by the real clock */

    enum { IDLE, SENDING, DROPPING } transmitter;
    bool has_ended; /* the last write ended its burst */
    int64_t queued_to;
    size_t underflows, late_packets; /* not yet told of */
    float complex queue[QUEUE];
};

static double real_clock_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int64_t samples_in(const rfl_virtual *device, double us)
{
    return llround(us * 1e-6 * device->tuning.rate_hz);
}

static bool has_come(const rfl_virtual *device, size_t fault)
{
    return (double)(device->read_at - device->began) >=
           device->setting[fault] * device->tuning.rate_hz;
}

static bool strikes(rfl_virtual *device, size_t fault)
{
    if (!has_come(device, fault))
        return false;
    device->setting[fault] = INFINITY;
    return true;
}

rfl_status rfl_virtual_set(void *context, const char *name, const char *value, rfl_error *error)
{
    rfl_virtual *device = context;
    for (size_t i = 0; i < SETTINGS; i++)
        if (strcmp(name, settings[i].name) == 0)
            return rfl_parse_real(name, value, settings[i].low, settings[i].high,
                                  &device->setting[i], error);
    if (strcmp(name, "seed") == 0) {
        device->seed.given = true;
        return rfl_parse_u64(name, value, 0, UINT64_MAX, &device->seed.value, error);
    }
    if (strcmp(name, "air") != 0)
        return rfl_sim_spec_set(&device->spec, name, value, error);
    free(device->air_name);
    return (device->air_name = strdup(value)) ? RFL_OK : rfl_fail_memory(error);
}

rfl_status rfl_virtual_create(rfl_virtual **created, rfl_error *error)
{
    rfl_virtual *device = *created = calloc(1, sizeof *device);
    if (!device)
        return rfl_fail_memory(error);
    device->tuning = (rfl_virtual_tuning){2e6, 915e6, 915e6, 0, 0, 2040}; /* a B2xx's packet */
    for (size_t i = 0; i < SETTINGS; i++)
        device->setting[i] = settings[i].preset;
    rfl_sim_spec_init(&device->spec, &(rfl_tag_recipe){0});
    device->spec.params.latency_us = 100;
    RFL_TRY(rfl_parse_pairs(rfl_virtual_suggestions(), rfl_virtual_set, device, error));
    return rfl_sim_spec_settle(&device->spec, error);
}

void rfl_virtual_destroy(rfl_virtual *device)
{
    if (!device)
        return;
    rfl_medium_leave(device->medium);
    rfl_air_destroy(device->air);
    rfl_sim_spec_release(&device->spec);
    free(device->air_name);
    free(device);
}

rfl_virtual_tuning *rfl_virtual_tuning_of(rfl_virtual *device)
{
    return &device->tuning;
}

/* Splits the air's settings: the tags' part goes before the medium, and the receiver's after. */
static rfl_status make_air(rfl_virtual *device, rfl_error *error)
{
    rfl_air_config config = {.rate_hz = device->tuning.rate_hz,
                             .frequency_hz = device->tuning.tx_frequency_hz,
                             .bit_rate_hz = device->setting[BIT_RATE],
                             .slack_us = device->setting[SLACK],
                             .seed = device->seed,
                             .ideal_receiver = true};
    RFL_TRY(rfl_sim_spec_apply(&device->spec, &config, error));
    if (isnan(config.params.tags) && device->air_name && !device->spec.files.count)
        config.params.tags = 0;
    rfl_channel_config channel = rfl_air_channel(&config);
    channel.noise_variance *= RFL_DEVICE_TX_LEVEL * RFL_DEVICE_TX_LEVEL;
    channel.cfo_hz = 0; /* the oscillator serves both directions */
    rfl_channel_init(&device->channel, &channel, rfl_random_make(device->seed, RFL_STREAM_NOISE));
    device->random = rfl_random_make(device->seed, RFL_STREAM_POPULATION);
    return rfl_air_create(&config, &device->air) == RFL_OK ? RFL_OK : rfl_fail_memory(error);
}

rfl_status rfl_virtual_start(rfl_virtual *device, bool receiver, rfl_error *error)
{
    if (!device->medium)
        RFL_TRY(rfl_medium_join(device->air_name, device->tuning.rate_hz, &device->medium, error));
    if (!device->air)
        RFL_TRY(make_air(device, error));
    if (device->receiving)
        return RFL_OK;
    device->receiving = receiver;
    device->began = device->read_at = device->queued_to = rfl_medium_clock(device->medium);
    device->began_s = real_clock_s();
    rfl_medium_appear(device->medium, device->began,
                      device->tuning.tx_frequency_hz + device->spec.params.cfo_hz, receiver);
    return RFL_OK;
}

int64_t rfl_virtual_now(const rfl_virtual *device)
{
    if (!device->medium)
        return 0;
    int64_t present = rfl_medium_present(device->medium), clock = rfl_medium_clock(device->medium);
    return device->receiving ? present : clock;
}

/* Puts the queue on the air, through the tags, up to `time`. */
static void radiate_until(rfl_virtual *device, int64_t time)
{
    float gain = (float)rfl_amplitude_from_db(device->tuning.tx_gain_db);
    for (int64_t at = rfl_medium_present(device->medium); at < time;) {
        float complex tx[STEP], radiated[STEP];
        size_t count = rfl_min_size((size_t)(time - at), STEP);
        for (size_t i = 0; i < count; i++, at++) {
            tx[i] = gain * device->queue[(uint64_t)at % QUEUE];
            device->queue[(uint64_t)at % QUEUE] = 0;
        }
        rfl_air_run(device->air, tx, radiated, count);
        rfl_medium_radiate(device->medium, radiated, count);
    }
}

/* A shared air runs no faster than the real clock, so that people and processes can join it. */
static void keep_pace(const rfl_virtual *device)
{
    double ahead_s = (double)(device->read_at - device->began) / device->tuning.rate_hz -
                     (real_clock_s() - device->began_s);
    if (device->air_name && ahead_s > 2e-3)
        usleep((useconds_t)(1e6 * ahead_s));
}

/* By the time that a packet has reached the host and an answer has come back, the device's present
 * is a latency past the packet's end. Now and then the host is slower by up to the jitter. */
static int64_t present_after(rfl_virtual *device, size_t count)
{
    double latency_us = device->spec.params.latency_us;
    if (device->setting[JITTER] > 0 && rfl_random_next(&device->random) % 4096 == 0)
        latency_us += rfl_random_between(&device->random, 0, device->setting[JITTER]);
    return device->read_at + (int64_t)count + samples_in(device, latency_us);
}

bool rfl_virtual_awaits_samples(const rfl_virtual *device)
{
    int64_t needed = device->read_at + (int64_t)device->tuning.packet +
                     samples_in(device, device->spec.params.latency_us);
    return device->setting[LOCKSTEP] > 0 && device->read_at > device->began && !device->has_ended &&
           device->queued_to < needed;
}

long rfl_virtual_read(rfl_virtual *device, float *samples, size_t room, double timeout_s,
                      int64_t *time)
{
    if (has_come(device, VANISH_AT))
        return RFL_VIRTUAL_GONE;
    if (!device->receiving || timeout_s <= 0 || strikes(device, TIMEOUT_AT))
        return RFL_VIRTUAL_TIMEOUT;
    if (strikes(device, OVERFLOW_AT)) {
        device->read_at += samples_in(device, 1e6 * OUTAGE_S);
        return RFL_VIRTUAL_OVERFLOW;
    }
    size_t count = rfl_min_size(room, device->tuning.packet);
    if (strikes(device, SHORT_READ_AT))
        count = (count + 1) / 2;
    radiate_until(device, present_after(device, count));
    if (!rfl_medium_await(device->medium, device->read_at + (int64_t)count, timeout_s))
        return RFL_VIRTUAL_TIMEOUT;

    float complex *out = (float complex *)samples;
    float gain = (float)rfl_amplitude_from_db(device->tuning.rx_gain_db);
    rfl_medium_hear(device->medium, device->read_at - samples_in(device, device->setting[OFFSET]),
                    device->tuning.rx_frequency_hz + device->spec.params.cfo_hz,
                    (float)rfl_amplitude_from_db(device->setting[PATH]), out, count);
    rfl_channel_run(&device->channel, out, count);
    for (size_t i = 0; i < 2 * count; i++)
        samples[i] = (float)rfl_clamp(gain * samples[i], -1, 1);
    *time = device->read_at;
    device->read_at += (int64_t)count;
    keep_pace(device);
    return (long)count;
}

/* As on a USRP: a late burst is dropped to its end, and one that ran dry goes on at once, shifted.
 */
static void place_burst(rfl_virtual *device, int64_t time)
{
    int64_t now = rfl_virtual_now(device);
    if (time >= 0) {
        device->transmitter = time < now ? DROPPING : SENDING;
        device->late_packets += time < now;
        device->queued_to = time;
    } else if (device->transmitter == IDLE) {
        device->transmitter = SENDING;
        device->queued_to = device->queued_to > now ? device->queued_to : now;
    } else if (device->transmitter == SENDING && strikes(device, LATE_AT)) {
        device->transmitter = DROPPING;
        device->late_packets++;
    } else if (device->transmitter == SENDING &&
               (device->queued_to < now || strikes(device, UNDERFLOW_AT))) {
        device->underflows++;
        device->queued_to =
            (device->queued_to > now ? device->queued_to : now) + samples_in(device, 100);
    }
}

long rfl_virtual_write(rfl_virtual *device, const float *samples, size_t count, int64_t time,
                       bool ends)
{
    if (!device->medium || has_come(device, VANISH_AT))
        return RFL_VIRTUAL_GONE;
    place_burst(device, time);
    if (count > 1 && strikes(device, SHORT_WRITE_AT)) {
        count /= 2;
        ends = false;
    }
    if (device->transmitter == SENDING) {
        if (device->queued_to + (int64_t)count - rfl_virtual_now(device) > QUEUE)
            return RFL_VIRTUAL_TIMEOUT;
        if (!device->receiving) /* nothing else moves its time on */
            radiate_until(device, device->queued_to);
        for (size_t i = 0; i < count; i++)
            device->queue[(uint64_t)device->queued_to++ % QUEUE] =
                CMPLXF(samples[2 * i], samples[2 * i + 1]);
        if (!device->receiving)
            radiate_until(device, device->queued_to);
    }
    device->has_ended = ends;
    if (ends)
        device->transmitter = IDLE;
    return (long)count;
}

rfl_virtual_fault rfl_virtual_news(rfl_virtual *device)
{
    size_t *count = device->late_packets ? &device->late_packets : &device->underflows;
    if (*count == 0)
        return RFL_VIRTUAL_TIMEOUT;
    --*count;
    return count == &device->late_packets ? RFL_VIRTUAL_LATE : RFL_VIRTUAL_UNDERFLOW;
}
