/* Keeps whatever may block out of the radio loop: one thread prints and records, and another saves
 * tags and keys. The loop hands things over without a lock or a system call. */
#ifndef RFL_CLI_BACKSTAGE_H
#define RFL_CLI_BACKSTAGE_H

#include "mac/tag_memory.h"
#include "radio/sigmf.h"

typedef struct cli_backstage cli_backstage;

typedef struct cli_backstage_config {
    rfl_event_sink sink;
    rfl_recorder *recorder; /* or NULL */
    rfl_keyring keyring;
    rfl_tag_saver saver;
    bool patient; /* the radio's time is virtual, so the loop may as well wait as lose anything */
} cli_backstage_config;

rfl_status cli_backstage_start(const cli_backstage_config *config, cli_backstage **backstage,
                               rfl_error *error);

/* Finishes what is queued, and warns of anything that was dropped. */
void cli_backstage_stop(cli_backstage *backstage);

/* Stand-ins for the config's, to be called from one thread. */
rfl_event_sink cli_backstage_sink(cli_backstage *backstage);
rfl_keyring cli_backstage_keyring(cli_backstage *backstage);
rfl_tag_saver cli_backstage_saver(cli_backstage *backstage);
void cli_backstage_record(cli_backstage *backstage, const float complex *samples, size_t count);

#endif
