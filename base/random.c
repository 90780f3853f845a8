#include "base/random.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

static void from_system(uint8_t *octets, size_t count)
{
    while (count) {
        ssize_t got = getrandom(octets, count, 0);
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            abort(); /* to go on with guessable nonces would give keys away */
        octets += got;
        count -= (size_t)got;
    }
}

/* The SplitMix64 output function. Recordings replay from their seed, so it must never change. */
static uint64_t scramble(uint64_t x)
{
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9U;
    x = (x ^ x >> 27) * 0x94D049BB133111EBU;
    return x ^ x >> 31;
}

rfl_random rfl_random_make(rfl_seed seed, uint64_t stream)
{
    rfl_random random = {scramble(scramble(seed.value + 1) + stream), seed.given};
    if (!seed.given)
        from_system((uint8_t *)&random.state, sizeof random.state);
    return random;
}

uint64_t rfl_random_next(rfl_random *random)
{
    random->state += 0x9E3779B97F4A7C15U;
    return scramble(random->state);
}

double rfl_random_between(rfl_random *random, double low, double high)
{
    return low + (high - low) * (double)(rfl_random_next(random) >> 11) * 0x1p-53;
}

/* Marsaglia's polar method. */
void rfl_random_normal_pair(rfl_random *random, float pair[2])
{
    float x, y, square;
    do {
        uint64_t word = rfl_random_next(random);
        x = (float)(uint32_t)word * 0x1p-31F - 1;
        y = (float)(word >> 32) * 0x1p-31F - 1;
        square = x * x + y * y;
    } while (square >= 1 || square == 0);
    float scale = sqrtf(-2 * logf(square) / square);
    pair[0] = x * scale;
    pair[1] = y * scale;
}

void rfl_random_secret(rfl_random *random, void *octets, size_t count)
{
    uint8_t *out = octets;
    if (!random->seeded) {
        from_system(out, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        out[i] = (uint8_t)(rfl_random_next(random) >> 56);
}

uint16_t rfl_random_rn16(rfl_random *random)
{
    uint8_t octets[2];
    rfl_random_secret(random, octets, sizeof octets);
    return (uint16_t)(octets[0] << 8 | octets[1]);
}

uint64_t rfl_time_of_day(const rfl_random *random)
{
    return random->seeded ? 1000000000 : (uint64_t)time(NULL);
}
