#include "mac/gen2/backlog.h"

#include "base/dsp.h"

#include <string.h>

#define WORTH_A_NEW_FRAME 1.03

static double size_at(double index)
{
    return exp2(index / RFL_BACKLOG_STEPS);
}

static void begin_frame(rfl_backlog *backlog, unsigned q)
{
    backlog->q = q;
    backlog->last_call = false;
    backlog->slots = backlog->answers = backlog->reads = backlog->unread = 0;
}

void rfl_backlog_start(rfl_backlog *backlog, unsigned q)
{
    begin_frame(backlog, q);
    for (int i = 0; i < RFL_BACKLOG_SIZES; i++)
        backlog->belief[i] = 1 / sqrt(size_at(i)); /* small fields are the commoner */
}

void rfl_backlog_observe(rfl_backlog *backlog, rfl_occupancy occupancy, bool read)
{
    double total = 0;
    double load = exp2(-(double)backlog->q), step = size_at(1);
    for (int i = 0; i < RFL_BACKLOG_SIZES; i++, load *= step) {
        double none = load < 30 ? exp(-load) : 0;
        double chances[] = {none, load * none, 1 - none - load * none};
        /* The floor is for slots misjudged, and for tags that come and go. */
        backlog->belief[i] *= chances[occupancy] + 1e-3;
        total += backlog->belief[i];
    }
    for (int i = 0; i < RFL_BACKLOG_SIZES; i++)
        backlog->belief[i] = backlog->belief[i] / total + 1e-9;
    backlog->slots++;
    backlog->answers += occupancy != RFL_NO_TAG;
    backlog->reads += read;
    backlog->unread += (unsigned)occupancy - read;
}

static double left_of(const rfl_backlog *backlog, double size)
{
    return rfl_max(size - backlog->reads, rfl_max(backlog->unread, 1));
}

/* Takes the tags read out of the belief. */
static void carry_over(rfl_backlog *backlog)
{
    double moved[RFL_BACKLOG_SIZES + 1] = {0};
    for (int i = 0; i < RFL_BACKLOG_SIZES; i++) {
        double index =
            rfl_min(log2(left_of(backlog, size_at(i))) * RFL_BACKLOG_STEPS, RFL_BACKLOG_SIZES - 1);
        moved[(int)index] += backlog->belief[i] * (1 - (index - floor(index)));
        moved[(int)index + 1] += backlog->belief[i] * (index - floor(index));
    }
    memcpy(backlog->belief, moved, sizeof backlog->belief);
}

/* The chance that a slot holds exactly one tag. */
static double yield(double tags, unsigned q)
{
    double load = tags / (1 << q);
    return load * exp(-load);
}

rfl_backlog_advice rfl_backlog_advise(rfl_backlog *backlog)
{
    bool frame_over = backlog->slots >= 1U << backlog->q;
    if (frame_over && !backlog->answers && backlog->last_call)
        return RFL_NO_TAGS_LEFT;
    if (frame_over && !backlog->unread) {
        /* One more slot, for a tag that a stronger one has hidden or that has missed a command. */
        rfl_backlog_start(backlog, 0);
        backlog->last_call = true;
        return RFL_NEW_FRAME;
    }
    double index = 0;
    for (int i = 0; i < RFL_BACKLOG_SIZES; i++)
        index += i * backlog->belief[i];
    double left = left_of(backlog, size_at(index));
    unsigned q = (unsigned)rfl_min(round(log2(left)), 15);
    if (!frame_over && yield(left, q) < WORTH_A_NEW_FRAME * yield(size_at(index), backlog->q))
        return RFL_SAME_FRAME;
    carry_over(backlog);
    begin_frame(backlog, q);
    return RFL_NEW_FRAME;
}
