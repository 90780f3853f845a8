/* Whole files: read as people save them, and written so that nothing is lost. */
#ifndef RFL_BASE_FILE_H
#define RFL_BASE_FILE_H

#include "base/error.h"

#include <stdbool.h>
#include <stdio.h>

/* Reads at most `limit` octets of text (- is standard input) as UTF-8 with a NUL at the end. Takes
 * off a byte-order mark and converts UTF-16. Free it with rfl_text_free, which also wipes it. */
rfl_status rfl_text_read(const char *path, size_t limit, char **text, rfl_error *error);
void rfl_text_free(char *text);

/* Replaces a file, or leaves it as it was: on return the new contents are on the disk. A new file
 * is for its owner alone. */
rfl_status rfl_file_replace(const char *path, const char *contents, rfl_error *error);

/* Opens an output file, refusing one that exists unless `force`. */
rfl_status rfl_file_create(const char *path, bool force, bool secret, FILE **file,
                           rfl_error *error);

/* Closes it, and reports any write that has failed. */
rfl_status rfl_file_close(FILE *file, const char *path, rfl_error *error);

/* Closes it and removes it, unless it is a pipe or a device. */
void rfl_file_discard(FILE *file, const char *path);

#endif
