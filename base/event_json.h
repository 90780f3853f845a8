/* An event as one line of JSON. */
#ifndef RFL_BASE_EVENT_JSON_H
#define RFL_BASE_EVENT_JSON_H

#include "base/event.h"

/* Enough for any event, even if all its text needs escapes. */
enum { RFL_EVENT_JSON_MAX = 32768 };

/* Writes no newline. Ends the text with a NUL and returns its length. */
size_t rfl_event_to_json(const rfl_event *event, char text[RFL_EVENT_JSON_MAX]);

/* A field's value as plain text, in `buffer` unless it is text already. */
const char *rfl_event_value_text(const rfl_event *event, const rfl_event_field *field,
                                 char buffer[32]);

#endif
