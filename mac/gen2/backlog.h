/* Chooses Q by estimating how many tags are still to be read.
 *
 * Slotted ALOHA does best with one tag a slot. Annex D's rule nudges Q towards that and keeps
 * hunting; this keeps a probability for each population size, so it gets there in a few slots from
 * any start and then stays. */
#ifndef RFL_MAC_GEN2_BACKLOG_H
#define RFL_MAC_GEN2_BACKLOG_H

#include <stdbool.h>

typedef enum { RFL_NO_TAG, RFL_ONE_TAG, RFL_MANY_TAGS } rfl_occupancy;

enum { RFL_BACKLOG_STEPS = 4, RFL_BACKLOG_SIZES = 16 * RFL_BACKLOG_STEPS };

typedef struct rfl_backlog {
    unsigned q;
    unsigned slots, answers, reads, unread; /* in this frame; `unread` tags are known to be left */
    bool last_call;                         /* this frame follows one that left no tag unread */
    double belief[RFL_BACKLOG_SIZES];       /* that it began with 2^(i / steps) tags */
} rfl_backlog;

void rfl_backlog_start(rfl_backlog *backlog, unsigned q);
void rfl_backlog_observe(rfl_backlog *backlog, rfl_occupancy occupancy, bool read);

typedef enum {
    RFL_SAME_FRAME,
    RFL_NEW_FRAME, /* with the new `q` */
    RFL_NO_TAGS_LEFT
} rfl_backlog_advice;

rfl_backlog_advice rfl_backlog_advise(rfl_backlog *backlog);

#endif
