/* Measuring a radio's loop before an engine runs on it. Lengths are in samples. */
#ifndef RFL_RADIO_CALIBRATE_H
#define RFL_RADIO_CALIBRATE_H

#include "radio/stream.h"

/* The shortest lead, from `from` up, at which nothing is late for `trial_s`. It sends only zeros.
 */
rfl_status rfl_find_lead(rfl_stream *stream, int64_t from, double trial_s, int64_t *lead,
                         rfl_error *error);

/* Sends `tx` at the stream's lead, and gives the `rx_count` samples from the time of its first.
 * Tries again if the stream faults. */
rfl_status rfl_sound_loop(rfl_stream *stream, const float complex *tx, size_t tx_count,
                          float complex *rx, size_t rx_count, rfl_error *error);

/* Sends a millisecond of marked carrier, and finds it in the receiver: the delay of the device's
 * own filters, which its timestamps leave out. NAN if it is not heard. */
rfl_status rfl_measure_offset(rfl_stream *stream, double *offset, rfl_error *error);

#endif
