#include "radio/stream.h"

#include <string.h>

#define READ_TIMEOUT_S 0.5
#define LONGEST_GAP_S 10.0
#define RECOVERY_S                                                                                 \
    2e-3 /* tags want at least 1 ms off, and the driver has more to say meanwhile                  \
          */
enum { TIMEOUTS_IN_A_ROW = 4, NOTES_OF_A_KIND = 5, NEWS_AT_ONCE = 16 };

static const struct {
    const char *reason, *total, *message;
} faults[RFL_FAULTS] = {
    {"overflow", "overflows",
     "overflow: the host did not take samples in time, and the gap was filled in; lower --rate or "
     "free the processor"},
    {"underflow", "underflows",
     "underflow: the transmitter ran dry and the carrier dropped; if it recurs, raise --lead"},
    {"late_packet", "late_packets",
     "late packet: samples reached the transmitter after their time; if it recurs, raise --lead"},
    {"short_read", "short_reads",
     "short read: the driver gave less than a packet; nothing was lost"},
    {"short_write", "short_writes", "short write: the driver took part of a block, then the rest"},
    {"timeout", "timeouts", "timeout: the radio gave or took no samples for a while"}};

static void count_fault(rfl_stream *stream, rfl_fault fault)
{
    if (stream->faults[fault]++ < (fault >= RFL_FAULT_SHORT_READ ? 1 : NOTES_OF_A_KIND))
        rfl_emit_note(&stream->sink,
                      (double)(stream->time - stream->origin) / stream->radio->rate_hz,
                      faults[fault].reason, "%s", faults[fault].message);
}

void rfl_stream_describe_faults(const rfl_stream *stream, rfl_event *event)
{
    for (size_t i = 0; i < RFL_FAULTS; i++)
        if (stream->faults[i])
            rfl_event_integer(event, faults[i].total, stream->faults[i]);
    if (stream->lost)
        rfl_event_integer(event, "lost_samples", stream->lost);
}

void rfl_stream_init(rfl_stream *stream, rfl_radio *radio)
{
    *stream = (rfl_stream){.radio = radio, .lead = radio->exact_lead};
}

static size_t read_size(const rfl_stream *stream)
{
    return rfl_min_size(stream->radio->packet, RFL_STREAM_BLOCK);
}

static rfl_status await_packet(rfl_stream *stream, rfl_error *error)
{
    rfl_radio *radio = stream->radio;
    rfl_packet *packet = &stream->waiting;
    bool overflow = false;
    for (int timeouts = 0; !packet->count;) {
        RFL_TRY(radio->ops->receive(radio, stream->buffer, read_size(stream), READ_TIMEOUT_S,
                                    packet, error));
        overflow |= packet->overflow;
        if (packet->count || packet->overflow)
            continue;
        count_fault(stream, RFL_FAULT_TIMEOUT);
        if (++timeouts == TIMEOUTS_IN_A_ROW)
            return rfl_fail(error, RFL_RADIO_FAILED,
                            "the radio has sent nothing for %.0f s; check its cable and its power",
                            TIMEOUTS_IN_A_ROW * READ_TIMEOUT_S);
    }
    if (!stream->started)
        stream->time = stream->origin = packet->time;
    stream->started = true;
    int64_t gap = packet->time - stream->time;
    if (!packet->has_time || (gap >= -1 && gap <= 1)) /* times in nanoseconds get rounded */
        packet->time = stream->time;
    else if (gap < 0 || (double)gap > LONGEST_GAP_S * radio->rate_hz)
        return rfl_fail(error, RFL_RADIO_FAILED,
                        "the radio's clock jumped by %.3f s; is another program using it?",
                        (double)gap / radio->rate_hz);
    if (overflow || packet->time > stream->time)
        count_fault(stream, RFL_FAULT_OVERFLOW);
    else if (packet->count < read_size(stream))
        count_fault(stream, RFL_FAULT_SHORT_READ);
    return RFL_OK;
}

rfl_status rfl_stream_read(rfl_stream *stream, const float complex **samples, size_t *count,
                           rfl_error *error)
{
    if (!stream->waiting.count)
        RFL_TRY(await_packet(stream, error));
    stream->filling = stream->waiting.time > stream->time;
    if (stream->filling) {
        /* A held level looks like neither a command nor a reply. */
        *count = rfl_min_size((size_t)(stream->waiting.time - stream->time), RFL_STREAM_BLOCK);
        for (size_t i = 0; i < *count; i++)
            stream->filler[i] = stream->last;
        *samples = stream->filler;
        stream->lost += (int64_t)*count;
    } else {
        *samples = stream->buffer;
        *count = stream->waiting.count;
        stream->waiting.count = 0;
        stream->last = stream->buffer[*count - 1];
    }
    stream->time += (int64_t)*count;
    return RFL_OK;
}

void rfl_stream_rest(rfl_stream *stream)
{
    static const float complex silence = 0;
    size_t sent;
    if (stream->in_burst)
        stream->radio->ops->send(stream->radio, &silence, 1, (rfl_burst){.ends = true}, &sent,
                                 NULL);
    stream->in_burst = false;
    stream->resume_at = stream->time + (int64_t)(RECOVERY_S * stream->radio->rate_hz);
}

static void break_off(rfl_stream *stream)
{
    rfl_stream_rest(stream);
    stream->broke = true;
}

/* What comes between transmissions is about the one that has already been given up. */
static void take_news(rfl_stream *stream)
{
    for (int i = 0; i < NEWS_AT_ONCE; i++) {
        rfl_tx_news news = stream->radio->ops->poll(stream->radio);
        if (news == RFL_TX_NO_NEWS)
            return;
        if (news != RFL_TX_FINE && stream->in_burst) {
            count_fault(stream, news == RFL_TX_LATE ? RFL_FAULT_LATE : RFL_FAULT_UNDERFLOW);
            break_off(stream);
        }
    }
}

rfl_status rfl_stream_write(rfl_stream *stream, float complex *samples, size_t count,
                            rfl_error *error)
{
    rfl_radio *radio = stream->radio;
    int64_t first = stream->time - (int64_t)count;
    take_news(stream);
    if (stream->filling)
        break_off(stream);
    if (!stream->in_burst && stream->started && first < stream->resume_at) {
        stream->broke = true;
        return RFL_OK;
    }
    for (size_t i = 0; i < count; i++)
        samples[i] *= radio->tx_level;
    for (size_t done = 0, sent; done < count; done += sent) {
        rfl_burst burst = {.starts = !stream->in_burst, .time = first + stream->lead};
        RFL_TRY(radio->ops->send(radio, samples + done, count - done, burst, &sent, error));
        stream->in_burst |= sent > 0;
        if (sent < count - done)
            count_fault(stream, sent ? RFL_FAULT_SHORT_WRITE : RFL_FAULT_TIMEOUT);
        if (sent == 0) {
            break_off(stream);
            break;
        }
    }
    return RFL_OK;
}

rfl_status rfl_stream_restart(rfl_stream *stream, rfl_error *error)
{
    rfl_radio *radio = stream->radio;
    rfl_packet packet;
    /* Bounded, for a host that cannot keep up at all. */
    for (size_t taken = 0; taken < (size_t)radio->rate_hz; taken += read_size(stream)) {
        RFL_TRY(radio->ops->receive(radio, stream->buffer, read_size(stream), 0, &packet, error));
        if (!packet.count && !packet.overflow)
            break;
    }
    take_news(stream);
    memset(stream->faults, 0, sizeof stream->faults);
    stream->waiting.count = 0;
    stream->lost = 0;
    stream->resume_at = INT64_MIN;
    stream->started = stream->broke = false;
    return RFL_OK;
}

static rfl_status run_blocks(rfl_stream *stream, rfl_engine *engine, bool transmits,
                             rfl_stream_host host, rfl_error *error)
{
    float complex out[RFL_STREAM_BLOCK];
    for (bool stopping = false; !engine->done;) {
        const float complex *in;
        size_t count;
        RFL_TRY(rfl_stream_read(stream, &in, &count, error));
        rfl_engine_run(engine, in, out, count);
        if (transmits)
            RFL_TRY(rfl_stream_write(stream, out, count, error));
        if (host.heard)
            host.heard(host.context, in, count);
        if (stream->broke && engine->ops->interrupt)
            engine->ops->interrupt(engine);
        stream->broke = false;
        if (!stopping && host.wants_stop && (stopping = host.wants_stop(host.context)))
            rfl_engine_stop(engine);
    }
    return RFL_OK;
}

rfl_status rfl_stream_run(rfl_stream *stream, rfl_engine *engine, bool transmits,
                          rfl_stream_host host, rfl_error *error)
{
    RFL_TRY(rfl_stream_restart(stream, error));
    rfl_status status = run_blocks(stream, engine, transmits, host, error);
    rfl_stream_rest(stream);
    return status;
}
