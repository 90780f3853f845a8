/* How long the key database, in a file, takes to find one Gu-Wu tag among 100,000. */
#include "store/key_db.h"
#include "suite/gu_wu/gu_wu.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { ROWS = 100000, TRIALS = 51 };

static double now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e3 * (double)now.tv_sec + (double)now.tv_nsec / 1e6;
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static uint64_t make_row(unsigned index, rfl_key_row *row)
{
    rfl_random random = rfl_random_make((rfl_seed){true, index}, 0);
    uint64_t id = rfl_random_next(&random);
    *row = (rfl_key_row){.suite = rfl_suite_gu_wu.name, .key.size = 4};
    rfl_random_secret(&random, row->key.octets, 4);
    snprintf(row->tag, sizeof row->tag, "%016" PRIX64, id);
    return id;
}

static bool measure(rfl_key_db *db)
{
    rfl_key_row row;
    rfl_random random = rfl_random_make((rfl_seed){true, 1}, 1);
    rfl_status status = rfl_key_db_begin(db, NULL);
    for (unsigned i = 0; i < ROWS && status == RFL_OK; i++) {
        make_row(i, &row);
        status = rfl_key_db_add(db, &row, false, NULL);
    }
    if (rfl_key_db_end(db, status, NULL) != RFL_OK)
        return false;
    double took[TRIALS];
    for (unsigned i = 0; i < TRIALS; i++) {
        uint64_t id = make_row(i * (ROWS / TRIALS), &row);
        rfl_key_request request = {.kind = RFL_KEY_IDENTIFY, .suite = row.suite};
        rfl_bits_put(&request.evidence, i, 16);
        rfl_bits_put(&request.evidence,
                     rfl_suite_gu_wu.type_b->prove(id, row.key.octets, (uint16_t)i, &random), 48);
        took[i] = -now_ms();
        if (rfl_key_db_serve(db, &request) != RFL_JOB_DONE ||
            rfl_bits_field(&request.tag, 0, 64) != id)
            return false;
        took[i] += now_ms();
    }
    qsort(took, TRIALS, sizeof took[0], by_size);
    return printf("%.1f / %.1f\n", took[TRIALS / 2], took[TRIALS - 1]) > 0;
}

int main(void)
{
    char path[] = "/tmp/rfidlink-bench-XXXXXX";
    rfl_key_db *db = NULL;
    close(mkstemp(path));
    bool done = rfl_key_db_open(path, true, &db, NULL) == RFL_OK && measure(db);
    rfl_key_db_close(db);
    unlink(path);
    return !done;
}
