/* The listener's MAC: follows a conversation that it has no part in. From each command it knows
 * what reply to expect; given the key, it checks authentications and opens wrapped commands. */
#ifndef RFL_MAC_GEN2_OBSERVER_H
#define RFL_MAC_GEN2_OBSERVER_H

#include "mac/gen2/exchange.h"
#include "mac/tally.h"

typedef struct rfl_observer_config {
    rfl_suites suites;
    rfl_key key;         /* may be empty */
    rfl_keyring keyring; /* asked when there is no key; it must answer at once */
    bool show_secrets;   /* new keys, and the values behind each authentication */
} rfl_observer_config;

typedef struct rfl_observer rfl_observer;

rfl_status rfl_observer_create(const rfl_observer_config *config, rfl_event_sink sink,
                               rfl_observer **observer);
void rfl_observer_destroy(rfl_observer *observer);

/* Takes a command and starts its event, which the caller adds to and passes to
 * rfl_observer_emit_command. */
const rfl_exchange *rfl_observer_command(rfl_observer *observer, const rfl_bits *bits, double t,
                                         double duration, rfl_event *event);
void rfl_observer_emit_command(rfl_observer *observer, rfl_event *event);

/* Once after each command, and again after each reply for which it gives true: the tag was busy. */
bool rfl_observer_heard(rfl_observer *observer, const rfl_heard *heard);

/* The tally, with the slot under way counted. */
const rfl_tally *rfl_observer_finish(rfl_observer *observer);

#endif
