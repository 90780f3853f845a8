/* The T2 deadline, and how much loop delay a link can stand.
 *
 * A tag waits 20 Tpri for its ACK, often less than a host takes to hear the RN16's last bit and get
 * an answer out. But an ACK's frame-sync and code are constant, and its RN16 goes out in the order
 * in which it came in. So the ACK can start early and be fed as the bits arrive:
 *
 *     tag      | preamble | RN16 . . . . . . |
 *     heard                                     T2 | frame-sync | 01 | RN16 . . . . . . |
 *     written        | frame-sync | 01 | RN16 . . . . . . |
 *                    |<-------- loop delay ------->|
 *
 * The frame-sync can even start before anything is heard: ACK and QueryRep differ from bit 1 on.
 * Times are in samples. */
#ifndef RFL_LINK_GEN2_DEADLINE_H
#define RFL_LINK_GEN2_DEADLINE_H

#include "link/gen2/expect.h"
#include "phy/gen2/pie_mod.h"

/* The reader decides once in this many samples. */
size_t rfl_reader_tick(const rfl_link_params *link);

/* With the early start there is no time to spare for a tag that is slower than the standard. */
rfl_leeway rfl_reader_leeway(bool early_start);

/* The latest safe start for the command after a reply that is foreseen to end at `reply_end`. */
double rfl_deadline_after(const rfl_link_params *link, double reply_end, double now);

/* The same for an RN16 that has not been seen, and might be the quickest that the window allows. */
double rfl_deadline_unseen(const rfl_link_params *link, const rfl_reply_window *window,
                           double command_end);

/* The longest loop delay at which every legal tag gets its ACK in time, in microseconds. */
double rfl_latency_limit_us(const rfl_link_params *link, bool early_start);

#endif
