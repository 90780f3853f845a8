/* From the demodulator's terms to the MAC's. */
#ifndef RFL_LINK_HEARD_H
#define RFL_LINK_HEARD_H

#include "mac/heard.h"
#include "phy/reply_demod.h"

/* `silent_at` is the sample to date it by if there was no frame. */
rfl_heard rfl_heard_from(const rfl_reply_signal *signal, const rfl_line_code *code, double rate_hz,
                         double silent_at);

#endif
