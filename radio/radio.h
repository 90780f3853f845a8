/* One interface to every source and sink of timed samples. Times count samples on the receiver's
 * clock. A back end reports what its driver said; stream.h makes good the faults. */
#ifndef RFL_RADIO_RADIO_H
#define RFL_RADIO_RADIO_H

#include "base/dsp.h"
#include "base/error.h"

#include <stdbool.h>
#include <stdint.h>

typedef struct rfl_radio rfl_radio;

typedef struct rfl_packet {
    size_t count; /* 0 after a timeout or an overflow */
    int64_t time; /* of the first sample */
    bool has_time, overflow;
} rfl_packet;

/* Where a piece lies in a transmission. Only its start is timed; the rest follows on. */
typedef struct rfl_burst {
    bool starts, ends;
    int64_t time;
} rfl_burst;

typedef enum { RFL_TX_NO_NEWS, RFL_TX_FINE, RFL_TX_UNDERFLOW, RFL_TX_LATE } rfl_tx_news;

typedef struct rfl_radio_ops {
    rfl_status (*receive)(rfl_radio *radio, float complex *samples, size_t room, double timeout_s,
                          rfl_packet *packet, rfl_error *error);
    rfl_status (*send)(rfl_radio *radio, const float complex *samples, size_t count,
                       rfl_burst burst, size_t *sent, rfl_error *error);
    rfl_tx_news (*poll)(rfl_radio *radio); /* does not wait */
    rfl_status (*now)(rfl_radio *radio, int64_t *time, rfl_error *error);
    void (*close)(rfl_radio *radio);
} rfl_radio_ops;

/* The first member of every back end. */
struct rfl_radio {
    const rfl_radio_ops *ops;
    double rate_hz, frequency_hz; /* as the device really set them */
    size_t packet;                /* samples in one */
    float tx_level;               /* the peak to send */
    bool virtual_time;            /* its clock waits for the host */
    int64_t exact_lead;           /* if not 0, the loop delay: there is nothing to measure */
};

static inline void rfl_radio_close(rfl_radio *radio)
{
    if (radio)
        radio->ops->close(radio);
}

/* A device's settings. NAN and NULL leave the driver's own. */
typedef struct rfl_radio_side {
    bool used;
    double gain_db;
    const char *antenna;
    unsigned channel;
} rfl_radio_side;

typedef struct rfl_radio_config {
    const char *args; /* for the driver, untouched */
    double rate_hz, frequency_hz;
    const char *clock_source;
    rfl_radio_side rx, tx;
} rfl_radio_config;

/* Short packets are what makes a short loop possible; a B2xx's default holds 1 ms at 2 MS/s. */
static inline size_t rfl_packet_wanted(double rate_hz)
{
    return (size_t)rfl_max(ceil(20e-6 * rate_hz - 1e-6), 16);
}

/* Each sample received is answered by one sent, so the two rates must agree. */
static inline rfl_status rfl_same_rate(double rx_hz, double tx_hz, rfl_error *error)
{
    if (fabs(tx_hz / rx_hz - 1) < 1e-9)
        return RFL_OK;
    return rfl_fail(
        error, RFL_RADIO_FAILED,
        "the receiver gives %.3f samples a second and the transmitter takes %.3f; choose "
        "a --rate that both have",
        rx_hz, tx_hz);
}

/* A driver tunes as near as it can without complaint, which may be another band altogether. */
static inline rfl_status rfl_check_tuning(double wanted_hz, double got_hz, rfl_error *error)
{
    if (fabs(got_hz - wanted_hz) < 10e3)
        return RFL_OK;
    return rfl_fail(error, RFL_RADIO_FAILED,
                    "the radio cannot tune to %g MHz; the nearest is %g MHz", wanted_hz / 1e6,
                    got_hz / 1e6);
}

/* Leaves room for the overshoot of a device's own filters. */
#define RFL_DEVICE_TX_LEVEL 0.7F

/* Opens a device through "uhd" or "soapy". Each is a module, loaded only now: it may have been left
 * out of the build, and libuhd alone takes longer to load than most captures do to decode. */
rfl_status rfl_device_open(const char *driver, const rfl_radio_config *config, rfl_radio **radio,
                           rfl_error *error);

/* What such a module exports. */
__attribute__((visibility("default"))) rfl_status
rfl_driver_open(const rfl_radio_config *config, rfl_radio **radio, rfl_error *error);

/* Receives on one device and sends on another. Takes both over, even if it fails. */
rfl_status rfl_radio_pair(rfl_radio *rx, rfl_radio *tx, rfl_radio **radio, rfl_error *error);

#endif
