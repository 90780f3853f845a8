/* An emulated tag as a JSON file that a person can write. docs/tags-and-keys.md has the format. */
#ifndef RFL_STORE_TAG_FILE_H
#define RFL_STORE_TAG_FILE_H

#include "mac/tag_memory.h"

enum { RFL_TAG_FILE_VERSION = 1 };

rfl_status rfl_tag_file_load(const char *path, rfl_tag_memory *memory, rfl_error *error);

/* Atomic. Keeps the file's "comment". */
rfl_status rfl_tag_file_save(const char *path, const rfl_tag_memory *memory, rfl_error *error);

#endif
