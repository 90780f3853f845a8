/* Handling secrets so that neither memory nor timing gives them away. */
#ifndef RFL_BASE_SECRET_H
#define RFL_BASE_SECRET_H

#include <stdbool.h>
#include <stddef.h>

/* Zeroes memory in a way that the compiler may not remove. */
void rfl_wipe(void *secret, size_t size);

/* Compares in a time that depends on `size` alone. */
bool rfl_secret_equal(const void *a, const void *b, size_t size);

#endif
