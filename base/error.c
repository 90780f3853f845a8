#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void rfl_error_set(rfl_error *error, const char *format, ...)
{
    if (!error)
        return;
    rfl_error fresh;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    *error = fresh;
}
