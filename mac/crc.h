/* The CRCs of ISO/IEC 18000-63 Annex F, over any number of bits. Type B has the same CRC-16. */
#ifndef RFL_MAC_CRC_H
#define RFL_MAC_CRC_H

#include "base/bits.h"

/* Of the `count` bits from `at`, as sent. */
unsigned rfl_crc5(const rfl_bits *bits, size_t at, size_t count);
uint16_t rfl_crc16(const rfl_bits *bits, size_t at, size_t count);
uint16_t rfl_crc16_of_number(uint64_t value, unsigned width);

/* Appends the CRC of everything from `at` on. */
void rfl_crc16_append(rfl_bits *bits, size_t at);

/* Whether the `count` bits from `at` end in their own CRC. */
bool rfl_crc16_checks(const rfl_bits *bits, size_t at, size_t count);

#endif
