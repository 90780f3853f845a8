#include "base/bits.h"

#include <ctype.h>
#include <string.h>

void rfl_bits_put(rfl_bits *bits, uint64_t value, unsigned width)
{
    while (width--)
        rfl_bits_push(bits, (unsigned)(value >> width));
}

void rfl_bits_put_ebv(rfl_bits *bits, uint32_t value)
{
    unsigned shift = 0;
    while (shift < 28 && value >> (shift + 7))
        shift += 7;
    for (; shift; shift -= 7)
        rfl_bits_put(bits, 0x80 | value >> shift, 8);
    rfl_bits_put(bits, value & 0x7F, 8);
}

void rfl_bits_put_octets(rfl_bits *bits, const uint8_t *octets, size_t count)
{
    for (size_t i = 0; i < count; i++)
        rfl_bits_put(bits, octets[i], 8);
}

void rfl_bits_put_span(rfl_bits *bits, const rfl_bits *from, size_t at, size_t count)
{
    if (bits->count % 8 == 0 && at % 8 == 0 && bits->count + count <= RFL_BITS_MAX) {
        memcpy(bits->octets + bits->count / 8, from->octets + at / 8, (count + 7) / 8);
        bits->count += count;
        return;
    }
    for (size_t i = 0; i < count; i++)
        rfl_bits_push(bits, rfl_bits_get(from, at + i));
}

void rfl_bits_append(rfl_bits *bits, const rfl_bits *from)
{
    rfl_bits_put_span(bits, from, 0, from->count);
    bits->overflow |= from->overflow;
}

uint64_t rfl_bits_field(const rfl_bits *bits, size_t at, unsigned width)
{
    uint64_t value = 0;
    while (width) {
        unsigned in_octet = 8 - at % 8;
        unsigned taken = width < in_octet ? width : in_octet;
        value = value << taken | (bits->octets[at / 8] >> (in_octet - taken) & ((1U << taken) - 1));
        at += taken;
        width -= taken;
    }
    return value;
}

bool rfl_bits_starts_with(const rfl_bits *bits, const rfl_bits *prefix)
{
    size_t whole = prefix->count / 8;
    unsigned rest = prefix->count % 8;
    return bits->count >= prefix->count && memcmp(bits->octets, prefix->octets, whole) == 0 &&
           rfl_bits_field(bits, whole * 8, rest) == rfl_bits_field(prefix, whole * 8, rest);
}

bool rfl_bits_equal(const rfl_bits *a, const rfl_bits *b)
{
    return a->count == b->count && rfl_bits_starts_with(a, b);
}

bool rfl_bits_from_binary(rfl_bits *bits, const char *text)
{
    rfl_bits_clear(bits);
    for (; *text; text++) {
        if (*text == '0' || *text == '1')
            rfl_bits_push(bits, *text == '1');
        else if (!isspace((unsigned char)*text))
            return false;
    }
    return !bits->overflow;
}

bool rfl_bits_from_hex(rfl_bits *bits, const char *text)
{
    rfl_bits_clear(bits);
    for (bool group_start = true; *text; text++) {
        int letter = tolower((unsigned char)*text);
        if (group_start && letter == '0' && tolower((unsigned char)text[1]) == 'x')
            text++;
        else if (isxdigit(letter))
            rfl_bits_put(bits, (unsigned)(isdigit(letter) ? letter - '0' : letter - 'a' + 10), 4);
        else if (!isspace(letter))
            return false;
        group_start = isspace(letter);
    }
    return !bits->overflow;
}

size_t rfl_bits_to_binary(const rfl_bits *bits, char text[RFL_BITS_MAX + 1])
{
    static const char nibbles[16][4] = {"0000", "0001", "0010", "0011", "0100", "0101",
                                        "0110", "0111", "1000", "1001", "1010", "1011",
                                        "1100", "1101", "1110", "1111"};
    for (size_t i = 0; i < (bits->count + 7) / 8; i++) {
        memcpy(text + 8 * i, nibbles[bits->octets[i] >> 4], 4);
        memcpy(text + 8 * i + 4, nibbles[bits->octets[i] & 15], 4);
    }
    text[bits->count] = '\0';
    return bits->count;
}

size_t rfl_bits_to_hex(const rfl_bits *bits, size_t at, size_t count, char *text)
{
    size_t length = 0;
    for (size_t i = 0; i < count; i += 4) {
        unsigned width = count - i < 4 ? (unsigned)(count - i) : 4;
        text[length++] = "0123456789ABCDEF"[rfl_bits_field(bits, at + i, width) << (4 - width)];
    }
    text[length] = '\0';
    return length;
}

rfl_cursor rfl_cursor_on(const rfl_bits *bits)
{
    return (rfl_cursor){.bits = bits, .end = bits->count, .failed = bits->overflow};
}

static bool can_take(rfl_cursor *cursor, size_t count)
{
    if (count > rfl_cursor_left(cursor))
        cursor->failed = true;
    return !cursor->failed;
}

uint64_t rfl_take(rfl_cursor *cursor, unsigned width)
{
    if (!can_take(cursor, width))
        return 0;
    cursor->at += width;
    return rfl_bits_field(cursor->bits, cursor->at - width, width);
}

uint32_t rfl_take_ebv(rfl_cursor *cursor)
{
    uint32_t value = 0;
    uint64_t group;
    do {
        if (value >> 25)
            cursor->failed = true;
        group = rfl_take(cursor, 8);
        value = value << 7 | (group & 0x7F);
    } while (group & 0x80);
    return value;
}

void rfl_take_octets(rfl_cursor *cursor, uint8_t *octets, size_t count)
{
    for (size_t i = 0; i < count; i++)
        octets[i] = (uint8_t)rfl_take(cursor, 8);
}

void rfl_take_bits(rfl_cursor *cursor, size_t count, rfl_bits *into)
{
    rfl_bits_clear(into);
    if (!can_take(cursor, count))
        return;
    rfl_bits_put_span(into, cursor->bits, cursor->at, count);
    cursor->at += count;
}
