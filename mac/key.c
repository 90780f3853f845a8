#include "mac/key.h"

#include "base/secret.h"

#include <string.h>

void rfl_key_set(rfl_key *key, const uint8_t *octets, size_t size)
{
    rfl_wipe(key, sizeof *key);
    key->size = size;
    memcpy(key->octets, octets, size);
}

bool rfl_key_equal(const rfl_key *a, const rfl_key *b)
{
    return a->size == b->size && rfl_secret_equal(a->octets, b->octets, a->size);
}

void rfl_key_to_hex(const uint8_t *octets, size_t size, char *text)
{
    for (size_t i = 0; i < 2 * size; i++)
        text[i] = "0123456789ABCDEF"[octets[i / 2] >> (i % 2 ? 0 : 4) & 15];
    text[2 * size] = '\0';
}
