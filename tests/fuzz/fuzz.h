/* What libFuzzer calls. In each target the first octet says where the rest goes. */
#ifndef RFL_TESTS_FUZZ_H
#define RFL_TESTS_FUZZ_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
