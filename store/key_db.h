/* The reader's keys, by tag, suite and key ID, in an SQLite file that only its owner can read. */
#ifndef RFL_STORE_KEY_DB_H
#define RFL_STORE_KEY_DB_H

#include "mac/key.h"

enum { RFL_KEY_DB_VERSION = 1 };

typedef struct rfl_key_db rfl_key_db;

/* $RFIDLINK_KEYS, or else keys.db in the user's data folder. */
void rfl_key_db_default_path(char *path, size_t size);

rfl_status rfl_key_db_open(const char *path, bool create, rfl_key_db **db, rfl_error *error);
rfl_status rfl_key_db_open_in_memory(rfl_key_db **db, rfl_error *error); /* close it even so */
void rfl_key_db_close(rfl_key_db *db);

/* An rfl_keyring's `serve`, with the database as its context. Each change is on the disk when it
 * returns. */
rfl_job_state rfl_key_db_serve(void *db, rfl_key_request *request);

typedef struct rfl_key_row {
    char tag[RFL_HEX_MAX];
    const char *suite;
    unsigned key_id;
    rfl_key key, pending;
} rfl_key_row;

/* Refuses to change a row that is there unless `replace`. */
rfl_status rfl_key_db_add(rfl_key_db *db, const rfl_key_row *row, bool replace, rfl_error *error);

/* Visits the rows in order, until `visit` fails. */
rfl_status rfl_key_db_each(rfl_key_db *db, rfl_status (*visit)(void *, const rfl_key_row *),
                           void *context, rfl_error *error);

/* Makes the changes in between all or nothing: they are kept if `status` is RFL_OK. */
rfl_status rfl_key_db_begin(rfl_key_db *db, rfl_error *error);
rfl_status rfl_key_db_end(rfl_key_db *db, rfl_status status, rfl_error *error);

#endif
