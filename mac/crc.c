#include "mac/crc.h"

unsigned rfl_crc5(const rfl_bits *bits, size_t at, size_t count)
{
    unsigned crc = 0x09;
    for (size_t i = at; i < at + count; i++)
        crc = (crc << 1 ^ ((crc >> 4) != rfl_bits_get(bits, i) ? 0x09 : 0)) & 0x1F;
    return crc;
}

/* x^16 + x^12 + x^5 + 1 over an octet at once. */
static uint16_t shift_octet(uint16_t crc, unsigned octet)
{
    unsigned x = crc >> 8 ^ octet;
    x ^= x >> 4;
    return (uint16_t)((unsigned)crc << 8 ^ x << 12 ^ x << 5 ^ x);
}

uint16_t rfl_crc16(const rfl_bits *bits, size_t at, size_t count)
{
    uint16_t crc = 0xFFFF;
    for (; count >= 8; at += 8, count -= 8)
        crc = shift_octet(crc, (unsigned)rfl_bits_field(bits, at, 8));
    for (; count; at++, count--)
        crc = (uint16_t)(crc << 1 ^ ((unsigned)(crc >> 15) != rfl_bits_get(bits, at) ? 0x1021 : 0));
    return (uint16_t)~crc;
}

uint16_t rfl_crc16_of_number(uint64_t value, unsigned width)
{
    uint16_t crc = 0xFFFF;
    for (; width; width -= 8)
        crc = shift_octet(crc, value >> (width - 8) & 0xFF);
    return (uint16_t)~crc;
}

void rfl_crc16_append(rfl_bits *bits, size_t at)
{
    rfl_bits_put(bits, rfl_crc16(bits, at, bits->count - at), 16);
}

bool rfl_crc16_checks(const rfl_bits *bits, size_t at, size_t count)
{
    return count >= 16 && at + count <= bits->count &&
           rfl_crc16(bits, at, count - 16) == rfl_bits_field(bits, at + count - 16, 16);
}
