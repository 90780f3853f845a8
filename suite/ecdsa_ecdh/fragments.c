/* Cuts the handshake's parts to fit Authenticate, and joins them again. */
#include "suite/ecdsa_ecdh/ecdsa_ecdh.h"

enum { CONTENT_MAX = 160 };

bool rfl_ecc_fragment_parse(const rfl_bits *bits, bool of_reader, rfl_ecc_fragment *fragment)
{
    rfl_cursor *cursor = &fragment->content;
    *cursor = rfl_cursor_on(bits);
    fragment->number = (unsigned)rfl_take(cursor, 8);
    uint64_t control = rfl_take(cursor, of_reader ? 8 : 0); /* AuthType, AuthStep, RFU */
    fragment->step = (unsigned)(control >> 3);
    return !cursor->failed && bits->count % 8 == 0 && fragment->step <= 1 && control % 8 == 0;
}

void rfl_ecc_put_header(rfl_bits *message, unsigned number, unsigned step)
{
    rfl_bits_put(message, number, 8);
    rfl_bits_put(message, step << 3, 8);
}

bool rfl_ecc_receive(rfl_ecc_transcript *transcript, rfl_ecc_fragment *fragment)
{
    size_t size = rfl_cursor_left(&fragment->content) / 8;
    if (!size || size > CONTENT_MAX || transcript->part == RFL_ECC_PARTS ||
        transcript->size + size > sizeof transcript->octets ||
        (transcript->fragments_due && fragment->number != transcript->fragments_due - 1))
        return false;
    rfl_take_octets(&fragment->content, transcript->octets + transcript->size, size);
    transcript->sent = transcript->size += size;
    transcript->fragments_due = fragment->number;
    if (!fragment->number)
        transcript->ends[transcript->part++] = transcript->size;
    return true;
}

unsigned rfl_ecc_next_number(const rfl_ecc_transcript *transcript)
{
    return (unsigned)((transcript->size - transcript->sent - 1) / CONTENT_MAX);
}

void rfl_ecc_put_content(rfl_ecc_transcript *transcript, rfl_bits *bits)
{
    size_t left = transcript->size - transcript->sent,
           size = left < CONTENT_MAX ? left : CONTENT_MAX;
    rfl_bits_put_octets(bits, transcript->octets + transcript->sent, size);
    transcript->sent += size;
}
