/* The Gen2 listener engine: both directions of anyone's link, with no settings. It learns the link
 * from each Query, or from the replies themselves until it has seen one. */
#ifndef RFL_LINK_GEN2_LISTENER_H
#define RFL_LINK_GEN2_LISTENER_H

#include "link/engine.h"
#include "mac/gen2/observer.h"

typedef struct rfl_listener_config {
    double rate_hz;
    double duration_s; /* 0 for no limit */
    rfl_observer_config observer;
    rfl_event_sink sink;
} rfl_listener_config;

rfl_status rfl_gen2_listener_create(const rfl_listener_config *config, rfl_engine **engine);

#endif
