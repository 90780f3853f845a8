/* Any SoapySDR device, through its C API. */
#include "radio/radio.h"

#include <SoapySDR/Device.h>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Time.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SEND_TIMEOUT_US 100000

typedef struct {
    rfl_radio radio;
    SoapySDRDevice *device;
    SoapySDRStream *streams[2]; /* by SOAPY_SDR_TX and SOAPY_SDR_RX */
} soapy_radio;

static rfl_status check(int result, const char *doing, rfl_error *error)
{
    if (result >= 0)
        return RFL_OK;
    const char *cause = SoapySDRDevice_lastError();
    return rfl_fail(error, RFL_RADIO_FAILED, "SoapySDR cannot %s: %.300s", doing,
                    *cause ? cause : SoapySDR_errToStr(result));
}

static rfl_status stopped(int result, rfl_error *error)
{
    return rfl_fail(error, RFL_RADIO_FAILED,
                    "the radio has stopped (SoapySDR's %s); check its cable and its power",
                    SoapySDR_errToStr(result));
}

static rfl_status receive(rfl_radio *radio, float complex *samples, size_t room, double timeout_s,
                          rfl_packet *packet, rfl_error *error)
{
    soapy_radio *soapy = (soapy_radio *)radio;
    void *buffers[] = {samples};
    int flags = SOAPY_SDR_ONE_PACKET;
    long long time_ns = 0;
    int result = SoapySDRDevice_readStream(soapy->device, soapy->streams[SOAPY_SDR_RX], buffers,
                                           room, &flags, &time_ns, (long)(timeout_s * 1e6));
    *packet =
        (rfl_packet){.count = result > 0 ? (size_t)result : 0,
                     .time = SoapySDR_timeNsToTicks(time_ns, radio->rate_hz),
                     .has_time = flags & SOAPY_SDR_HAS_TIME,
                     .overflow = result == SOAPY_SDR_OVERFLOW || result == SOAPY_SDR_CORRUPTION};
    return result >= 0 || result == SOAPY_SDR_TIMEOUT || packet->overflow ? RFL_OK
                                                                          : stopped(result, error);
}

static rfl_status send(rfl_radio *radio, const float complex *samples, size_t count,
                       rfl_burst burst, size_t *sent, rfl_error *error)
{
    soapy_radio *soapy = (soapy_radio *)radio;
    const void *buffers[] = {samples};
    int flags = (burst.starts ? SOAPY_SDR_HAS_TIME : 0) | (burst.ends ? SOAPY_SDR_END_BURST : 0);
    int result = SoapySDRDevice_writeStream(
        soapy->device, soapy->streams[SOAPY_SDR_TX], buffers, count, &flags,
        SoapySDR_ticksToTimeNs(burst.time, radio->rate_hz), SEND_TIMEOUT_US);
    *sent = result > 0 ? (size_t)result : 0;
    bool passing = result == SOAPY_SDR_TIMEOUT || result == SOAPY_SDR_UNDERFLOW ||
                   result == SOAPY_SDR_TIME_ERROR; /* some drivers report these here */
    return result >= 0 || passing ? RFL_OK : stopped(result, error);
}

static rfl_tx_news poll(rfl_radio *radio)
{
    soapy_radio *soapy = (soapy_radio *)radio;
    size_t channels;
    int flags = 0;
    long long time_ns;
    if (!soapy->streams[SOAPY_SDR_TX])
        return RFL_TX_NO_NEWS;
    switch (SoapySDRDevice_readStreamStatus(soapy->device, soapy->streams[SOAPY_SDR_TX], &channels,
                                            &flags, &time_ns, 0)) {
    case 0:
        return RFL_TX_FINE;
    case SOAPY_SDR_TIME_ERROR:
        return RFL_TX_LATE;
    case SOAPY_SDR_UNDERFLOW:
    case SOAPY_SDR_CORRUPTION:
        return RFL_TX_UNDERFLOW;
    default:
        return RFL_TX_NO_NEWS;
    }
}

static rfl_status now(rfl_radio *radio, int64_t *time, rfl_error *error)
{
    long long time_ns = SoapySDRDevice_getHardwareTime(((soapy_radio *)radio)->device, "");
    *time = SoapySDR_timeNsToTicks(time_ns, radio->rate_hz);
    return check(SoapySDRDevice_lastStatus(), "read the time", error);
}

static void close_radio(rfl_radio *radio)
{
    soapy_radio *soapy = (soapy_radio *)radio;
    for (int i = SOAPY_SDR_TX; i <= SOAPY_SDR_RX; i++) {
        if (!soapy->streams[i])
            continue;
        SoapySDRDevice_deactivateStream(soapy->device, soapy->streams[i], 0, 0);
        SoapySDRDevice_closeStream(soapy->device, soapy->streams[i]);
    }
    if (soapy->device)
        SoapySDRDevice_unmake(soapy->device);
    free(soapy);
}

static rfl_status tune(soapy_radio *soapy, int direction, const rfl_radio_config *config,
                       const rfl_radio_side *side, rfl_error *error)
{
    SoapySDRDevice *device = soapy->device;
    size_t channel = side->channel;
    if (channel >= SoapySDRDevice_getNumChannels(device, direction))
        return rfl_fail(error, RFL_RADIO_FAILED, "the radio has no %s channel %zu",
                        direction == SOAPY_SDR_RX ? "receive" : "transmit", channel);
    /* The carrier is DC to a reader, and both of these would fight it. */
    if (direction == SOAPY_SDR_RX && SoapySDRDevice_hasGainMode(device, direction, channel))
        SoapySDRDevice_setGainMode(device, direction, channel, false);
    if (direction == SOAPY_SDR_RX && SoapySDRDevice_hasDCOffsetMode(device, direction, channel))
        SoapySDRDevice_setDCOffsetMode(device, direction, channel, false);
    RFL_TRY(check(SoapySDRDevice_setSampleRate(device, direction, channel, config->rate_hz),
                  "set the rate", error));
    RFL_TRY(
        check(SoapySDRDevice_setFrequency(device, direction, channel, config->frequency_hz, NULL),
              "tune", error));
    if (!isnan(side->gain_db))
        RFL_TRY(check(SoapySDRDevice_setGain(device, direction, channel, side->gain_db),
                      "set the gain", error));
    if (side->antenna)
        RFL_TRY(check(SoapySDRDevice_setAntenna(device, direction, channel, side->antenna),
                      "choose the antenna", error));
    soapy->radio.frequency_hz = SoapySDRDevice_getFrequency(device, direction, channel);
    return rfl_check_tuning(config->frequency_hz, soapy->radio.frequency_hz, error);
}

static rfl_status start(soapy_radio *soapy, int direction, size_t channel, rfl_error *error)
{
    char text[32];
    snprintf(text, sizeof text, "spp=%zu", rfl_packet_wanted(soapy->radio.rate_hz));
    SoapySDRKwargs options = SoapySDRKwargs_fromString(text);
    SoapySDRStream *stream = soapy->streams[direction] =
        SoapySDRDevice_setupStream(soapy->device, direction, SOAPY_SDR_CF32, &channel, 1, &options);
    SoapySDRKwargs_clear(&options);
    RFL_TRY(check(stream ? 0 : SOAPY_SDR_STREAM_ERROR, "set up a stream", error));
    soapy->radio.packet = SoapySDRDevice_getStreamMTU(soapy->device, stream);
    return check(SoapySDRDevice_activateStream(soapy->device, stream, 0, 0, 0), "start a stream",
                 error);
}

static rfl_status set_up(soapy_radio *soapy, const rfl_radio_config *config, rfl_error *error)
{
    SoapySDRDevice *device = soapy->device = SoapySDRDevice_makeStrArgs(config->args);
    RFL_TRY(check(device ? 0 : SOAPY_SDR_STREAM_ERROR, "open the radio", error));
    char *driver = SoapySDRDevice_getDriverKey(device);
    soapy->radio.virtual_time = driver && strcmp(driver, "rfidlink") == 0;
    SoapySDR_free(driver);
    if (config->tx.used && !SoapySDRDevice_hasHardwareTime(device, ""))
        return rfl_fail(
            error, RFL_RADIO_FAILED,
            "this radio has no timestamps, which sending needs; it can still listen, with "
            "\"rfidlink decode --radio\"");
    if (config->clock_source)
        RFL_TRY(check(SoapySDRDevice_setClockSource(device, config->clock_source),
                      "choose the clock source", error));
    if (config->rx.used)
        RFL_TRY(tune(soapy, SOAPY_SDR_RX, config, &config->rx, error));
    if (config->tx.used)
        RFL_TRY(tune(soapy, SOAPY_SDR_TX, config, &config->tx, error));

    double rx_hz = config->rx.used
                       ? SoapySDRDevice_getSampleRate(device, SOAPY_SDR_RX, config->rx.channel)
                       : 0;
    double tx_hz = config->tx.used
                       ? SoapySDRDevice_getSampleRate(device, SOAPY_SDR_TX, config->tx.channel)
                       : 0;
    soapy->radio.rate_hz = config->rx.used ? rx_hz : tx_hz;
    if (config->rx.used && config->tx.used)
        RFL_TRY(rfl_same_rate(rx_hz, tx_hz, error));
    if (config->tx.used)
        RFL_TRY(start(soapy, SOAPY_SDR_TX, config->tx.channel, error));
    return config->rx.used ? start(soapy, SOAPY_SDR_RX, config->rx.channel, error) : RFL_OK;
}

rfl_status rfl_driver_open(const rfl_radio_config *config, rfl_radio **radio, rfl_error *error)
{
    static const rfl_radio_ops ops = {receive, send, poll, now, close_radio};
    soapy_radio *soapy = calloc(1, sizeof *soapy);
    if (!soapy)
        return rfl_fail_memory(error);
    soapy->radio = (rfl_radio){.ops = &ops, .tx_level = RFL_DEVICE_TX_LEVEL};
    rfl_status status = set_up(soapy, config, error);
    if (status == RFL_OK)
        *radio = &soapy->radio;
    else
        close_radio(&soapy->radio);
    return status;
}
