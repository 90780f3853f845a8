/* Reporting a failure to the caller. The library never prints. */
#ifndef RFL_BASE_ERROR_H
#define RFL_BASE_ERROR_H

#include <rfidlink/status.h>

#define RFL_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define RFL_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Writes the message. `error` may be NULL, and its old message may be one of the arguments. */
void rfl_error_set(rfl_error *error, const char *format, ...) RFL_PRINTF(2, 3);

/* Sets the message and yields `status`: return rfl_fail(error, RFL_BAD_INPUT, "...", ...); */
#define rfl_fail(error, status, ...) (rfl_error_set(error, __VA_ARGS__), (status))
#define rfl_fail_memory(error) rfl_fail(error, RFL_NO_MEMORY, "out of memory")

/* Returns from the calling function unless `call` gives RFL_OK. */
#define RFL_TRY(call)                                                                              \
    do {                                                                                           \
        rfl_status tried_ = (call);                                                                \
        if (tried_ != RFL_OK)                                                                      \
            return tried_;                                                                         \
    } while (0)

#endif
