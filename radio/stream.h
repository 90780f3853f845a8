/* A radio as two unbroken streams: each block received is answered by as many samples sent, a
 * fixed lead later. The device's buffer therefore neither fills nor runs dry.
 *
 * Faults are counted and made good. Samples lost on the way in are filled in, so the count stays
 * the clock. A transmission that broke is ended and started again on time, since a device would
 * otherwise go on from wherever it had got to. */
#ifndef RFL_RADIO_STREAM_H
#define RFL_RADIO_STREAM_H

#include "link/engine.h"
#include "radio/radio.h"

enum { RFL_STREAM_BLOCK = 4096 };

typedef enum {
    RFL_FAULT_OVERFLOW,
    RFL_FAULT_UNDERFLOW,
    RFL_FAULT_LATE,
    RFL_FAULT_SHORT_READ,
    RFL_FAULT_SHORT_WRITE,
    RFL_FAULT_TIMEOUT,
    RFL_FAULTS
} rfl_fault;

typedef struct rfl_stream {
    rfl_radio *radio;
    int64_t lead;        /* from a sample's arrival to the sending of its answer */
    double offset;       /* from a sample's sending to its arrival, by the device's own times */
    rfl_event_sink sink; /* for a note on each fault */
    int64_t faults[RFL_FAULTS];
    int64_t lost; /* samples filled in */

    int64_t origin, time; /* of event time 0, and of the next sample to be read */
    bool started, filling, in_burst, broke;
    int64_t resume_at;
    rfl_packet waiting;
    float complex last;
    float complex buffer[RFL_STREAM_BLOCK], filler[RFL_STREAM_BLOCK];
} rfl_stream;

void rfl_stream_init(rfl_stream *stream, rfl_radio *radio);

/* Gives the next block, of at most RFL_STREAM_BLOCK samples. */
rfl_status rfl_stream_read(rfl_stream *stream, const float complex **samples, size_t *count,
                           rfl_error *error);

/* Answers the block just read. Scales the samples in place. */
rfl_status rfl_stream_write(rfl_stream *stream, float complex *samples, size_t count,
                            rfl_error *error);

/* Ends the transmission. */
void rfl_stream_rest(rfl_stream *stream);

/* Drops what has piled up, forgets the faults so far, and makes the next sample time 0. */
rfl_status rfl_stream_restart(rfl_stream *stream, rfl_error *error);

/* What the host does between blocks. Neither may block. */
typedef struct rfl_stream_host {
    void (*heard)(void *context, const float complex *samples, size_t count); /* optional */
    bool (*wants_stop)(void *context);                                        /* optional */
    void *context;
} rfl_stream_host;

/* Runs an engine until it is done. The carrier is off on return, whatever the outcome. */
rfl_status rfl_stream_run(rfl_stream *stream, rfl_engine *engine, bool transmits,
                          rfl_stream_host host, rfl_error *error);

/* Adds the counts of the faults that happened. */
void rfl_stream_describe_faults(const rfl_stream *stream, rfl_event *event);

#endif
