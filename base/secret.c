#include "base/secret.h"

#include <string.h>

void rfl_wipe(void *secret, size_t size)
{
    explicit_bzero(secret, size);
}

bool rfl_secret_equal(const void *a, const void *b, size_t size)
{
    const volatile unsigned char *left = a;
    const volatile unsigned char *right = b;
    unsigned difference = 0;
    for (size_t i = 0; i < size; i++)
        difference |= left[i] ^ right[i];
    return difference == 0;
}
