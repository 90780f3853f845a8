/* USRPs, through UHD's C API. */
#include "radio/radio.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uhd.h>

#define SEND_TIMEOUT_S 0.1

/* A B2xx fills a whole USB frame before it sends one. Its header takes 16 octets, and UHD wants a
 * multiple of 8 that is not one of 512. */
enum { FRAME_HEADER = 16, WIRE_SAMPLE = 4, RECEIVE_FRAMES = 512 };

typedef struct {
    rfl_radio radio;
    uhd_usrp_handle usrp;
    uhd_rx_streamer_handle rx;
    uhd_tx_streamer_handle tx;
    uhd_rx_metadata_handle rx_metadata;
    uhd_async_metadata_handle news;
    uhd_tx_metadata_handle following; /* for the middle of a burst; UHD allocates each one */
    bool streaming;
} usrp_radio;

static rfl_status check(uhd_error result, const char *doing, rfl_error *error)
{
    if (result == UHD_ERROR_NONE)
        return RFL_OK;
    char cause[300] = "";
    uhd_get_last_error(cause, sizeof cause - 1);
    for (char *newline = strchr(cause, '\n'); newline; newline = strchr(newline, '\n'))
        *newline = ' ';
    return rfl_fail(error, RFL_RADIO_FAILED, "UHD cannot %s: %s", doing, cause);
}

static rfl_status check_link(uhd_error result, rfl_error *error)
{
    rfl_error cause;
    if (check(result, "reach it", &cause) == RFL_OK)
        return RFL_OK;
    return rfl_fail(error, RFL_RADIO_FAILED,
                    "the radio has stopped (%s); check its cable and its power", cause.message);
}

static int64_t to_samples(const usrp_radio *usrp, int64_t seconds, double fraction)
{
    return llroundl(((long double)seconds + fraction) * usrp->radio.rate_hz);
}

static rfl_status receive(rfl_radio *radio, float complex *samples, size_t room, double timeout_s,
                          rfl_packet *packet, rfl_error *error)
{
    usrp_radio *usrp = (usrp_radio *)radio;
    void *buffers[] = {samples};
    *packet = (rfl_packet){0};
    RFL_TRY(check_link(uhd_rx_streamer_recv(usrp->rx, buffers, room, &usrp->rx_metadata, timeout_s,
                                            true, &packet->count),
                       error));
    uhd_rx_metadata_error_code_t code;
    int64_t seconds;
    double fraction;
    uhd_rx_metadata_error_code(usrp->rx_metadata, &code);
    uhd_rx_metadata_has_time_spec(usrp->rx_metadata, &packet->has_time);
    uhd_rx_metadata_time_spec(usrp->rx_metadata, &seconds, &fraction);
    packet->time = to_samples(usrp, seconds, fraction);
    packet->overflow = code == UHD_RX_METADATA_ERROR_CODE_OVERFLOW ||
                       code == UHD_RX_METADATA_ERROR_CODE_BAD_PACKET;
    if (packet->overflow || code == UHD_RX_METADATA_ERROR_CODE_NONE ||
        code == UHD_RX_METADATA_ERROR_CODE_TIMEOUT)
        return RFL_OK;
    return rfl_fail(error, RFL_RADIO_FAILED,
                    "the radio has stopped (UHD's receive error %d); check its cable and its power",
                    (int)code);
}

static rfl_status send(rfl_radio *radio, const float complex *samples, size_t count,
                       rfl_burst burst, size_t *sent, rfl_error *error)
{
    usrp_radio *usrp = (usrp_radio *)radio;
    const void *buffers[] = {samples};
    uhd_tx_metadata_handle metadata = usrp->following;
    if (burst.starts || burst.ends) {
        long double t = (long double)burst.time / radio->rate_hz;
        RFL_TRY(check(uhd_tx_metadata_make(&metadata, burst.starts, (int64_t)floorl(t),
                                           (double)(t - floorl(t)), burst.starts, burst.ends),
                      "send", error));
    }
    uhd_error result =
        uhd_tx_streamer_send(usrp->tx, buffers, count, &metadata, SEND_TIMEOUT_S, sent);
    rfl_status status = check_link(result, error);
    if (metadata != usrp->following)
        uhd_tx_metadata_free(&metadata);
    return status;
}

static rfl_tx_news poll(rfl_radio *radio)
{
    usrp_radio *usrp = (usrp_radio *)radio;
    bool valid = false;
    uhd_async_metadata_event_code_t code;
    if (!usrp->tx || uhd_tx_streamer_recv_async_msg(usrp->tx, &usrp->news, 0, &valid) || !valid)
        return RFL_TX_NO_NEWS;
    uhd_async_metadata_event_code(usrp->news, &code);
    if (code == UHD_ASYNC_METADATA_EVENT_CODE_TIME_ERROR)
        return RFL_TX_LATE;
    /* A packet lost on the way shifts the rest, just as an underflow does. */
    return code == UHD_ASYNC_METADATA_EVENT_CODE_BURST_ACK ||
                   code == UHD_ASYNC_METADATA_EVENT_CODE_USER_PAYLOAD
               ? RFL_TX_FINE
               : RFL_TX_UNDERFLOW;
}

static rfl_status now(rfl_radio *radio, int64_t *time, rfl_error *error)
{
    usrp_radio *usrp = (usrp_radio *)radio;
    int64_t seconds;
    double fraction;
    RFL_TRY(
        check(uhd_usrp_get_time_now(usrp->usrp, 0, &seconds, &fraction), "read the time", error));
    *time = to_samples(usrp, seconds, fraction);
    return RFL_OK;
}

static uhd_error command_stream(usrp_radio *usrp, uhd_stream_mode_t mode)
{
    uhd_stream_cmd_t command = {.stream_mode = mode, .stream_now = true};
    return uhd_rx_streamer_issue_stream_cmd(usrp->rx, &command);
}

static void close_radio(rfl_radio *radio)
{
    usrp_radio *usrp = (usrp_radio *)radio;
    if (usrp->streaming)
        command_stream(usrp, UHD_STREAM_MODE_STOP_CONTINUOUS);
    if (usrp->rx)
        uhd_rx_streamer_free(&usrp->rx);
    if (usrp->tx)
        uhd_tx_streamer_free(&usrp->tx);
    if (usrp->rx_metadata)
        uhd_rx_metadata_free(&usrp->rx_metadata);
    if (usrp->news)
        uhd_async_metadata_free(&usrp->news);
    if (usrp->following)
        uhd_tx_metadata_free(&usrp->following);
    if (usrp->usrp)
        uhd_usrp_free(&usrp->usrp);
    free(usrp);
}

/* The calls that differ between the two directions only by name. */
typedef struct {
    uhd_error (*set_rate)(uhd_usrp_handle, double, size_t);
    uhd_error (*get_rate)(uhd_usrp_handle, size_t, double *);
    uhd_error (*set_freq)(uhd_usrp_handle, uhd_tune_request_t *, size_t, uhd_tune_result_t *);
    uhd_error (*get_freq)(uhd_usrp_handle, size_t, double *);
    uhd_error (*set_gain)(uhd_usrp_handle, double, size_t, const char *);
    uhd_error (*set_antenna)(uhd_usrp_handle, const char *, size_t);
} direction;

static const direction receiving = {uhd_usrp_set_rx_rate, uhd_usrp_get_rx_rate,
                                    uhd_usrp_set_rx_freq, uhd_usrp_get_rx_freq,
                                    uhd_usrp_set_rx_gain, uhd_usrp_set_rx_antenna};
static const direction sending = {uhd_usrp_set_tx_rate, uhd_usrp_get_tx_rate,
                                  uhd_usrp_set_tx_freq, uhd_usrp_get_tx_freq,
                                  uhd_usrp_set_tx_gain, uhd_usrp_set_tx_antenna};

static rfl_status tune(usrp_radio *usrp, const direction *calls, const rfl_radio_config *config,
                       const rfl_radio_side *side, rfl_error *error)
{
    uhd_usrp_handle device = usrp->usrp;
    uhd_tune_request_t request = {.target_freq = config->frequency_hz,
                                  .rf_freq_policy = UHD_TUNE_REQUEST_POLICY_AUTO,
                                  .dsp_freq_policy = UHD_TUNE_REQUEST_POLICY_AUTO};
    uhd_tune_result_t result;
    RFL_TRY(check(calls->set_rate(device, config->rate_hz, side->channel), "set the rate", error));
    RFL_TRY(check(calls->set_freq(device, &request, side->channel, &result), "tune", error));
    RFL_TRY(
        check(calls->get_freq(device, side->channel, &usrp->radio.frequency_hz), "tune", error));
    if (!isnan(side->gain_db))
        RFL_TRY(check(calls->set_gain(device, side->gain_db, side->channel, ""), "set the gain",
                      error));
    if (side->antenna)
        RFL_TRY(check(calls->set_antenna(device, side->antenna, side->channel),
                      "choose the antenna", error));
    return rfl_check_tuning(config->frequency_hz, usrp->radio.frequency_hz, error);
}

/* After both sides are set, since a B2xx may change its master clock for either. */
static rfl_status read_rate(usrp_radio *usrp, const rfl_radio_config *config, rfl_error *error)
{
    double rx_hz = 0, tx_hz = 0;
    if (config->rx.used)
        RFL_TRY(check(receiving.get_rate(usrp->usrp, config->rx.channel, &rx_hz), "read the rate",
                      error));
    if (config->tx.used)
        RFL_TRY(check(sending.get_rate(usrp->usrp, config->tx.channel, &tx_hz), "read the rate",
                      error));
    usrp->radio.rate_hz = config->rx.used ? rx_hz : tx_hz;
    return config->rx.used && config->tx.used ? rfl_same_rate(rx_hz, tx_hz, error) : RFL_OK;
}

static rfl_status open_streams(usrp_radio *usrp, const rfl_radio_config *config, rfl_error *error)
{
    char cpu_format[] = "fc32", wire_format[] = "sc16", options[32];
    size_t wanted = rfl_packet_wanted(usrp->radio.rate_hz), channel = config->tx.channel;
    uhd_stream_args_t stream = {cpu_format, wire_format, options, &channel, 1};
    snprintf(options, sizeof options, "spp=%zu", wanted);
    usrp->radio.packet = wanted;
    if (config->tx.used) {
        RFL_TRY(check(uhd_tx_streamer_make(&usrp->tx), "start", error));
        RFL_TRY(check(uhd_async_metadata_make(&usrp->news), "start", error));
        RFL_TRY(check(uhd_tx_metadata_make(&usrp->following, false, 0, 0, false, false), "start",
                      error));
        RFL_TRY(
            check(uhd_usrp_get_tx_stream(usrp->usrp, &stream, usrp->tx), "start sending", error));
    }
    if (!config->rx.used)
        return RFL_OK;
    channel = config->rx.channel;
    RFL_TRY(check(uhd_rx_streamer_make(&usrp->rx), "start", error));
    RFL_TRY(check(uhd_rx_metadata_make(&usrp->rx_metadata), "start", error));
    RFL_TRY(check(uhd_usrp_get_rx_stream(usrp->usrp, &stream, usrp->rx), "start receiving", error));
    RFL_TRY(check(uhd_rx_streamer_max_num_samps(usrp->rx, &usrp->radio.packet), "start", error));
    RFL_TRY(
        check(command_stream(usrp, UHD_STREAM_MODE_START_CONTINUOUS), "start receiving", error));
    usrp->streaming = true;
    return RFL_OK;
}

/* Which kind of device the arguments name is not known until it has been looked for. */
static bool names_a_b2xx(const char *args)
{
    uhd_string_vector_handle found;
    char first[512] = "";
    if (uhd_string_vector_make(&found) != UHD_ERROR_NONE)
        return false;
    size_t count = 0;
    if (uhd_usrp_find(args, &found) == UHD_ERROR_NONE && !uhd_string_vector_size(found, &count) &&
        count)
        uhd_string_vector_at(found, 0, first, sizeof first - 1);
    uhd_string_vector_free(&found);
    return strstr(first, "type=b200");
}

static rfl_status make_device(usrp_radio *usrp, const rfl_radio_config *config, rfl_error *error)
{
    char args[2048];
    size_t used = (size_t)snprintf(args, sizeof args / 2, "%s", config->args);
    if (used >= sizeof args / 2)
        return rfl_fail(error, RFL_BAD_INPUT, "the radio's arguments are too long");
    if (!strstr(args, "recv_frame") && names_a_b2xx(args)) {
        size_t frame =
            (FRAME_HEADER + WIRE_SAMPLE * rfl_packet_wanted(config->rate_hz) + 7) / 8 * 8;
        snprintf(args + used, sizeof args - used, "%srecv_frame_size=%zu,num_recv_frames=%d",
                 used ? "," : "", frame % 512 ? frame : frame + 8, RECEIVE_FRAMES);
    }
    uhd_usrp_handle handle = NULL;
    RFL_TRY(check(uhd_usrp_make(&handle, args), "open the radio", error));
    usrp->usrp = handle;
    usrp->radio.virtual_time = strstr(args, "driver=rfidlink");
    return RFL_OK;
}

static rfl_status set_up(usrp_radio *usrp, const rfl_radio_config *config, rfl_error *error)
{
    RFL_TRY(make_device(usrp, config, error));
    if (config->clock_source)
        RFL_TRY(check(uhd_usrp_set_clock_source(usrp->usrp, config->clock_source, 0),
                      "choose the clock source", error));
    if (config->rx.used) {
        /* The carrier is DC to a reader, and both would fight it. Not every device has them. */
        uhd_usrp_set_rx_agc(usrp->usrp, false, config->rx.channel);
        uhd_usrp_set_rx_dc_offset_enabled(usrp->usrp, false, config->rx.channel);
        RFL_TRY(tune(usrp, &receiving, config, &config->rx, error));
    }
    if (config->tx.used)
        RFL_TRY(tune(usrp, &sending, config, &config->tx, error));
    RFL_TRY(read_rate(usrp, config, error));
    return open_streams(usrp, config, error);
}

rfl_status rfl_driver_open(const rfl_radio_config *config, rfl_radio **radio, rfl_error *error)
{
    static const rfl_radio_ops ops = {receive, send, poll, now, close_radio};
    usrp_radio *usrp = calloc(1, sizeof *usrp);
    if (!usrp)
        return rfl_fail_memory(error);
    usrp->radio = (rfl_radio){.ops = &ops, .tx_level = RFL_DEVICE_TX_LEVEL};
    rfl_status status = set_up(usrp, config, error);
    if (status == RFL_OK)
        *radio = &usrp->radio;
    else
        close_radio(&usrp->radio);
    return status;
}
