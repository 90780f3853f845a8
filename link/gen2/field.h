/* The tags in a reader's field. They hear only samples, through one command demodulator that they
 * share, and each answers by its own clock. They keep to the standard's timing strictly. */
#ifndef RFL_LINK_GEN2_FIELD_H
#define RFL_LINK_GEN2_FIELD_H

#include "base/dsp.h"
#include "mac/tag_memory.h"
#include "phy/gen2/pie_demod.h"

typedef struct rfl_field_tag {
    rfl_tag_memory memory;
    float complex swing; /* what its other state adds to the output */
    double clock_error;  /* of its frequency, as a fraction */
    bool error_is_share; /* `clock_error` is a share of the link's tolerance instead */
    double drift;        /* within each reply, as a fraction */
} rfl_field_tag;

typedef struct rfl_field_config {
    double rate_hz;
    size_t count;
    const rfl_field_tag *tags;
    rfl_seed seed;
    double least_level; /* of the carrier, for the tags to work */
    double slack_us;
    double work_us;      /* how long a tag takes over a delayed or in-process command */
    double loop_delay;   /* samples from the output to the air, as the input dates it */
    bool hears_itself;   /* so it has to stop listening while it answers */
    unsigned lose_frame; /* this one, counting both directions from 1, is lost; or 0 */
    rfl_tag_saver saver; /* optional */
    rfl_event_sink sink; /* optional */
} rfl_field_config;

typedef struct rfl_tag_field rfl_tag_field;

rfl_status rfl_tag_field_create(const rfl_field_config *config, rfl_tag_field **field);
void rfl_tag_field_destroy(rfl_tag_field *field);

/* Takes the incident signal, and writes the sum of the tags' swings times their states. */
void rfl_tag_field_run(rfl_tag_field *field, const float complex *in, float complex *out,
                       size_t count);

const rfl_tag_memory *rfl_tag_field_memory(const rfl_tag_field *field, size_t index);

/* True while a tag has a reply to make. */
bool rfl_tag_field_busy(const rfl_tag_field *field);

/* The command demodulator, which knows when the input is bare carrier. */
rfl_pie_demod *rfl_tag_field_ear(rfl_tag_field *field);

/* Emits what the tags took part in. */
void rfl_tag_field_summarise(const rfl_tag_field *field);

#endif
