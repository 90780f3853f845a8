/* Written out by hand: printf would take longer than decoding the frame did, and heeds the locale.
 */
#include "base/event_json.h"

#include <math.h>
#include <string.h>

static char *put_fixed(char *out, int64_t scaled, unsigned decimals)
{
    char digits[24];
    unsigned count = 0;
    uint64_t rest = scaled < 0 ? 0 - (uint64_t)scaled : (uint64_t)scaled;
    do
        digits[count++] = (char)('0' + rest % 10);
    while ((rest /= 10) || count <= decimals);
    if (scaled < 0)
        *out++ = '-';
    while (count) {
        if (count == decimals)
            *out++ = '.';
        *out++ = digits[--count];
    }
    *out = '\0';
    return out;
}

static char *put_real(char *out, double value, unsigned decimals)
{
    for (unsigned i = 0; i < decimals; i++)
        value *= 10;
    return fabs(value) < 9e18 ? put_fixed(out, llrint(value), decimals) : stpcpy(out, "null");
}

static char *put_string(char *out, const char *text)
{
    *out++ = '"';
    for (; *text; text++) {
        unsigned char letter = (unsigned char)*text;
        if (letter < 0x20) {
            out = stpcpy(out, letter < 0x10 ? "\\u000" : "\\u001");
            *out++ = "0123456789abcdef"[letter & 15];
            continue;
        }
        if (letter == '"' || letter == '\\')
            *out++ = '\\';
        *out++ = *text;
    }
    *out++ = '"';
    return out;
}

static char *put_scalar(char *out, const rfl_event_field *field)
{
    if (field->type == RFL_VALUE_REAL)
        return put_real(out, field->real, field->decimals);
    if (field->type == RFL_VALUE_BOOLEAN)
        return stpcpy(out, field->integer ? "true" : "false");
    return put_fixed(out, field->integer, 0);
}

const char *rfl_event_value_text(const rfl_event *event, const rfl_event_field *field,
                                 char buffer[32])
{
    if (field->type == RFL_VALUE_TEXT)
        return event->text + field->text_at;
    put_scalar(buffer, field);
    return buffer;
}

size_t rfl_event_to_json(const rfl_event *event, char text[RFL_EVENT_JSON_MAX])
{
    char *out = put_string(stpcpy(text, "{\"event\":"), rfl_event_kind_name(event->kind));
    out = put_real(stpcpy(out, ",\"t\":"), event->t, 7);
    if (rfl_event_is_frame(event)) {
        out = put_string(stpcpy(out, ",\"name\":"), event->name);
        out = put_real(stpcpy(out, ",\"duration\":"), event->duration, 7);
        out = stpcpy(out, ",\"bits\":\"");
        out += rfl_bits_to_binary(&event->bits, out);
        out = put_string(stpcpy(out, "\",\"crc\":"), rfl_crc_verdict_name(event->crc));
    }
    size_t depth = 1;
    for (size_t i = 0; i < event->field_count; i++) {
        const rfl_event_field *field = &event->fields[i];
        if (out[-1] != '{')
            *out++ = ',';
        out = put_string(out, field->name);
        *out++ = ':';
        if (field->type == RFL_VALUE_GROUP) {
            *out++ = '{';
            depth++;
        } else if (field->type == RFL_VALUE_TEXT) {
            out = put_string(out, event->text + field->text_at);
        } else {
            out = put_scalar(out, field);
        }
    }
    while (depth--)
        *out++ = '}';
    *out = '\0';
    return (size_t)(out - text);
}
