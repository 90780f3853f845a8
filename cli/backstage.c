#include "cli/backstage.h"

#include "base/secret.h"
#include "cli/cli.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Seconds of a busy link, in both cases. */
enum { EVENT_SLOTS = 4096, SAMPLE_SLOTS = 1 << 23, NAP_US = 500 };

/* Counts of the items ever written and ever read, each moved by one thread only. */
typedef struct {
    atomic_size_t written, read;
} ring;

typedef enum { JOB_NONE, JOB_KEY, JOB_SAVE, JOB_OVER } job_phase;

struct cli_backstage {
    cli_backstage_config config;
    pthread_t threads[2];
    size_t thread_count;
    atomic_bool stopping;

    ring event_ring, sample_ring;
    rfl_event *events;
    float complex *samples;
    size_t events_dropped, samples_dropped, samples_owed;

    _Atomic job_phase job;
    rfl_job_state job_result;
    rfl_key_request request;
    rfl_tag_memory memory;
    size_t tag_index;
};

static size_t room_in(cli_backstage *backstage, ring *queue, size_t slots, size_t wanted)
{
    while (backstage->config.patient && slots - (queue->written - queue->read) < wanted)
        usleep(NAP_US);
    return slots - (queue->written - queue->read);
}

static void queue_event(void *context, const rfl_event *event)
{
    cli_backstage *backstage = context;
    size_t wanted = event->kind == RFL_EVENT_SUMMARY ? 1 : 2; /* the summary always has a place */
    if (room_in(backstage, &backstage->event_ring, EVENT_SLOTS, wanted) < wanted) {
        backstage->events_dropped++;
        return;
    }
    backstage->events[backstage->event_ring.written % EVENT_SLOTS] = *event;
    backstage->event_ring.written++;
}

/* Samples that find no room go in later as zeros, so that the recording's clock stays right. */
void cli_backstage_record(cli_backstage *backstage, const float complex *samples, size_t count)
{
    if (!backstage->samples)
        return;
    size_t room = room_in(backstage, &backstage->sample_ring, SAMPLE_SLOTS, count);
    size_t at = backstage->sample_ring.written;
    size_t zeros = rfl_min_size(rfl_min_size(backstage->samples_owed, room), 4 * count);
    for (size_t i = 0; i < zeros; i++)
        backstage->samples[at++ % SAMPLE_SLOTS] = 0;
    backstage->samples_owed -= zeros;
    if (backstage->samples_owed || room - zeros < count) {
        backstage->samples_owed += count;
        backstage->samples_dropped += count;
    } else {
        for (size_t i = 0; i < count; i++)
            backstage->samples[at++ % SAMPLE_SLOTS] = samples[i];
    }
    backstage->sample_ring.written = at;
}

static bool write_some(cli_backstage *backstage)
{
    ring *events = &backstage->event_ring, *samples = &backstage->sample_ring;
    size_t at = samples->read % SAMPLE_SLOTS;
    size_t count = rfl_min_size(samples->written - samples->read, SAMPLE_SLOTS - at);
    if (count)
        rfl_recorder_samples(backstage->config.recorder, backstage->samples + at, count);
    samples->read += count;
    for (size_t end = events->written; events->read != end; count++, events->read++)
        rfl_emit(&backstage->config.sink, &backstage->events[events->read % EVENT_SLOTS]);
    return count > 0;
}

static void *write_out(void *context)
{
    cli_backstage *backstage = context;
    for (bool last = false; !last;) {
        last = backstage->stopping;
        while (write_some(backstage))
            fflush(stdout);
        usleep(NAP_US);
    }
    return NULL;
}

static void *do_jobs(void *context)
{
    cli_backstage *backstage = context;
    const cli_backstage_config *config = &backstage->config;
    while (!backstage->stopping) {
        job_phase job = backstage->job;
        if (job != JOB_KEY && job != JOB_SAVE) {
            usleep(NAP_US);
            continue;
        }
        backstage->job_result =
            job == JOB_KEY ? config->keyring.serve(config->keyring.context, &backstage->request)
                           : config->saver.save(config->saver.context, backstage->tag_index,
                                                &backstage->memory);
        backstage->job = JOB_OVER;
    }
    return NULL;
}

static rfl_job_state collect_job(cli_backstage *backstage)
{
    while (backstage->config.patient && backstage->job != JOB_OVER)
        usleep(NAP_US);
    if (backstage->job != JOB_OVER)
        return RFL_JOB_PENDING;
    backstage->job = JOB_NONE;
    return backstage->job_result;
}

static rfl_job_state serve_key(void *context, rfl_key_request *request)
{
    cli_backstage *backstage = context;
    if (backstage->job == JOB_NONE) {
        backstage->request = *request;
        backstage->job = JOB_KEY;
    }
    rfl_job_state state = collect_job(backstage);
    if (state != RFL_JOB_PENDING)
        *request = backstage->request;
    return state;
}

static rfl_job_state save_tag(void *context, size_t tag_index, const rfl_tag_memory *memory)
{
    cli_backstage *backstage = context;
    if (backstage->job == JOB_NONE) {
        backstage->memory = *memory;
        backstage->tag_index = tag_index;
        backstage->job = JOB_SAVE;
    }
    return collect_job(backstage);
}

rfl_event_sink cli_backstage_sink(cli_backstage *backstage)
{
    return (rfl_event_sink){queue_event, backstage};
}

rfl_keyring cli_backstage_keyring(cli_backstage *backstage)
{
    return (rfl_keyring){backstage->config.keyring.serve ? serve_key : NULL, backstage};
}

rfl_tag_saver cli_backstage_saver(cli_backstage *backstage)
{
    return (rfl_tag_saver){backstage->config.saver.save ? save_tag : NULL, backstage};
}

/* A page touched for the first time is a page fault, and the loop has no time for those. */
static void *resident(size_t size)
{
    void *memory = malloc(size);
    if (memory)
        rfl_wipe(memory, size);
    return memory;
}

rfl_status cli_backstage_start(const cli_backstage_config *config, cli_backstage **started,
                               rfl_error *error)
{
    static void *(*const work[])(void *) = {write_out, do_jobs};
    cli_backstage *backstage = *started = calloc(1, sizeof *backstage);
    if (!backstage)
        return rfl_fail_memory(error);
    backstage->config = *config;
    backstage->events = resident(EVENT_SLOTS * sizeof *backstage->events);
    backstage->samples =
        config->recorder ? resident(SAMPLE_SLOTS * sizeof *backstage->samples) : NULL;
    if (!backstage->events || (config->recorder && !backstage->samples))
        return rfl_fail_memory(error);
    for (size_t *i = &backstage->thread_count; *i < RFL_COUNT(work); ++*i)
        if (pthread_create(&backstage->threads[*i], NULL, work[*i], backstage) != 0)
            return rfl_fail_memory(error);
    return RFL_OK;
}

void cli_backstage_stop(cli_backstage *backstage)
{
    if (!backstage)
        return;
    backstage->stopping = true;
    for (size_t i = 0; i < backstage->thread_count; i++)
        pthread_join(backstage->threads[i], NULL);
    if (backstage->events_dropped)
        cli_warn("%zu events were dropped because the output was too slow",
                 backstage->events_dropped);
    if (backstage->samples_dropped)
        cli_warn("%zu samples of the recording are zeros because the disk was too slow",
                 backstage->samples_dropped);
    free(backstage->events);
    free(backstage->samples);
    rfl_wipe(backstage, sizeof *backstage);
    free(backstage);
}
