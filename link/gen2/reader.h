/* The Gen2 reader engine. It sends carrier whenever it has nothing else to send. Event times are
 * those of its input, where its own commands arrive `loop_delay` after they were written. */
#ifndef RFL_LINK_GEN2_READER_H
#define RFL_LINK_GEN2_READER_H

#include "link/engine.h"
#include "mac/plan.h"
#include "phy/gen2/link.h"

typedef struct rfl_reader_config {
    rfl_link_params link; /* resolved */
    const rfl_plan *plan; /* must outlive the engine */
    double loop_delay;    /* in samples */
    bool no_early_start;
    rfl_event_sink sink;
} rfl_reader_config;

rfl_status rfl_gen2_reader_create(const rfl_reader_config *config, rfl_engine **engine);

#endif
