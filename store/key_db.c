#include "store/key_db.h"

#include "base/secret.h"
#include "mac/type_b/suite.h"
#include "suite/suites.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { APPLICATION_ID = 0x52464C4B /* RFLK */, BUSY_MS = 5000 };

static const char schema[] =
    "CREATE TABLE IF NOT EXISTS keys (tag TEXT NOT NULL, suite TEXT NOT NULL,"
    " key_id INTEGER NOT NULL, key BLOB, pending BLOB, PRIMARY KEY (tag, suite, key_id))"
    " WITHOUT ROWID; CREATE TABLE IF NOT EXISTS spent (tag TEXT NOT NULL, suite TEXT NOT NULL,"
    " key_id INTEGER NOT NULL, counter BLOB NOT NULL, PRIMARY KEY (tag, suite, key_id))"
    " WITHOUT ROWID; PRAGMA application_id = 0x52464C4B; PRAGMA user_version = 1";

/* Every statement numbers its parameters alike: ?1 tag, ?2 suite, ?3 key ID, ?4 key, ?5 pending. */
#define WHERE_ROW " WHERE tag = ?1 AND suite = ?2 AND key_id = ?3"
#define UPSERT "INSERT INTO keys VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET "
#define REPLACE UPSERT "key = ?4, pending = ?5"

struct rfl_key_db {
    sqlite3 *sql;
    char path[PATH_MAX];
};

void rfl_key_db_default_path(char *path, size_t size)
{
    const char *given = getenv("RFIDLINK_KEYS"), *data = getenv("XDG_DATA_HOME");
    const char *home = getenv("HOME");
    if (given && *given)
        snprintf(path, size, "%s", given);
    else if (data && *data)
        snprintf(path, size, "%s/rfidlink/keys.db", data);
    else
        snprintf(path, size, "%s/.local/share/rfidlink/keys.db", home ? home : ".");
}

static rfl_status fail_sql(const rfl_key_db *db, rfl_error *error)
{
    int code = sqlite3_errcode(db->sql);
    const char *way_out = code == SQLITE_CORRUPT || code == SQLITE_NOTADB
                              ? "restore it from a backup or an export"
                          : code == SQLITE_BUSY ? "another program is using it"
                                                : "check that its disk has room and can be written";
    return rfl_fail(error, RFL_BAD_INPUT, "key database %s: %s; nothing was changed; %s", db->path,
                    sqlite3_errmsg(db->sql), way_out);
}

static rfl_status execute(rfl_key_db *db, const char *sql, rfl_error *error)
{
    return sqlite3_exec(db->sql, sql, NULL, NULL, NULL) == SQLITE_OK ? RFL_OK : fail_sql(db, error);
}

static rfl_status query_number(rfl_key_db *db, const char *sql, int *number, rfl_error *error)
{
    sqlite3_stmt *statement = NULL;
    bool ok = sqlite3_prepare_v2(db->sql, sql, -1, &statement, NULL) == SQLITE_OK &&
              sqlite3_step(statement) == SQLITE_ROW;
    rfl_status status = ok ? RFL_OK : fail_sql(db, error);
    *number = ok ? sqlite3_column_int(statement, 0) : 0;
    sqlite3_finalize(statement);
    return status;
}

rfl_status rfl_key_db_begin(rfl_key_db *db, rfl_error *error)
{
    return execute(db, "BEGIN IMMEDIATE", error);
}

rfl_status rfl_key_db_end(rfl_key_db *db, rfl_status status, rfl_error *error)
{
    if (status == RFL_OK)
        status = execute(db, "COMMIT", error);
    if (status != RFL_OK)
        execute(db, "ROLLBACK", NULL);
    return status;
}

static void make_folders_for(const char *path)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", path);
    for (char *slash = strchr(folder + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(folder, 0700);
        *slash = '/';
    }
}

/* SQLite would create the file for everyone to read. Its journal takes the file's own mode. */
static rfl_status prepare_file(const char *path, bool create, struct stat *file, rfl_error *error)
{
    if (create && *path)
        make_folders_for(path);
    int fd = open(path, O_RDONLY | O_CLOEXEC | (create ? O_CREAT : 0), 0600);
    if (fd < 0)
        return rfl_fail(error, RFL_BAD_INPUT, "cannot open the key database %s: %s%s", path,
                        strerror(errno),
                        errno == ENOENT ? "; \"rfidlink keys add\" makes one" : "");
    int result = fstat(fd, file);
    close(fd);
    return result == 0 ? RFL_OK : rfl_fail(error, RFL_BAD_INPUT, "cannot read %s", path);
}

static rfl_status check_contents(rfl_key_db *db, rfl_error *error)
{
    int tables, id, version, sound;
    RFL_TRY(query_number(db, "SELECT count(*) FROM sqlite_schema", &tables, error));
    RFL_TRY(query_number(db, "PRAGMA application_id", &id, error));
    RFL_TRY(query_number(db, "PRAGMA user_version", &version, error));
    RFL_TRY(execute(db, "PRAGMA secure_delete = ON; PRAGMA synchronous = EXTRA", error));
    if (tables == 0 && id == 0) {
        RFL_TRY(rfl_key_db_begin(db, error));
        return rfl_key_db_end(db, execute(db, schema, error), error);
    }
    if (id != APPLICATION_ID || version > RFL_KEY_DB_VERSION)
        return rfl_fail(error, RFL_BAD_INPUT, "%s is %s", db->path,
                        id == APPLICATION_ID ? "from a newer rfidlink"
                                             : "not an rfidlink key database");
    RFL_TRY(query_number(db, "SELECT quick_check = 'ok' FROM pragma_quick_check", &sound, error));
    if (!sound)
        return rfl_fail(error, RFL_BAD_INPUT,
                        "key database %s is damaged; restore it from a backup or an export",
                        db->path);
    return RFL_OK;
}

rfl_status rfl_key_db_open(const char *path, bool create, rfl_key_db **opened, rfl_error *error)
{
    struct stat file;
    RFL_TRY(prepare_file(path, create, &file, error));
    rfl_key_db *db = calloc(1, sizeof *db);
    if (!db)
        return rfl_fail_memory(error);
    snprintf(db->path, sizeof db->path, "%s", path);
    bool open = sqlite3_open_v2(path, &db->sql, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
                sqlite3_busy_timeout(db->sql, BUSY_MS) == SQLITE_OK;
    rfl_status status = open ? check_contents(db, error) : fail_sql(db, error);
    if (status == RFL_OK && file.st_mode & 0077 && chmod(path, file.st_mode & 0700) != 0)
        status = rfl_fail(error, RFL_BAD_INPUT, "others can read %s; its owner must run chmod 600",
                          path);
    if (status == RFL_OK)
        *opened = db;
    else
        rfl_key_db_close(db);
    return status;
}

rfl_status rfl_key_db_open_in_memory(rfl_key_db **opened, rfl_error *error)
{
    rfl_key_db *db = *opened = calloc(1, sizeof *db);
    if (!db)
        return rfl_fail_memory(error);
    snprintf(db->path, sizeof db->path, "the simulation's database");
    return sqlite3_open(":memory:", &db->sql) == SQLITE_OK ? execute(db, schema, error)
                                                           : fail_sql(db, error);
}

void rfl_key_db_close(rfl_key_db *db)
{
    if (db)
        sqlite3_close(db->sql);
    free(db);
}

static void bind_key(sqlite3_stmt *statement, int index, const rfl_key *key)
{
    if (key->size)
        sqlite3_bind_blob(statement, index, key->octets, (int)key->size, SQLITE_TRANSIENT);
}

static void take_key(sqlite3_stmt *statement, int column, rfl_key *key)
{
    const uint8_t *octets = sqlite3_column_blob(statement, column);
    size_t size = (size_t)sqlite3_column_bytes(statement, column);
    key->size = 0;
    if (octets && size <= RFL_KEY_MAX)
        rfl_key_set(key, octets, size);
}

/* Runs a statement on a row. If it yields one, its two keys replace the row's and `*found` is set.
 */
static rfl_status run_on_row(rfl_key_db *db, const char *sql, rfl_key_row *row, bool *found,
                             rfl_error *error)
{
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(db->sql, sql, -1, &statement, NULL) != SQLITE_OK)
        return fail_sql(db, error);
    sqlite3_bind_text(statement, 1, row->tag, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 2, row->suite, -1, SQLITE_STATIC);
    sqlite3_bind_int(statement, 3, (int)row->key_id);
    bind_key(statement, 4, &row->key);
    bind_key(statement, 5, &row->pending);
    int result = sqlite3_step(statement);
    *found = result == SQLITE_ROW;
    if (*found) {
        take_key(statement, 0, &row->key);
        take_key(statement, 1, &row->pending);
    }
    rfl_status status = *found || result == SQLITE_DONE ? RFL_OK : fail_sql(db, error);
    sqlite3_finalize(statement);
    return status;
}

static rfl_status change_row(rfl_key_db *db, const char *sql, rfl_key_row *row, rfl_error *error)
{
    bool found;
    return run_on_row(db, sql, row, &found, error);
}

static rfl_status find(rfl_key_db *db, rfl_key_row *row, rfl_error *error)
{
    bool found;
    RFL_TRY(run_on_row(db, "SELECT key, pending FROM keys" WHERE_ROW, row, &found, error));
    if (found)
        return RFL_OK;
    return rfl_fail(
        error, RFL_REFUSED,
        "%s has no %s key %u for tag %.130s; add it with \"rfidlink keys add\", or give "
        "--key",
        db->path, row->suite, row->key_id, row->tag);
}

/* Without a key that the tag has just proved, an earlier update may be all that opens that slot. */
static rfl_status stage(rfl_key_db *db, rfl_key_row *row, bool *was_pending, rfl_error *error)
{
    rfl_key_row earlier = *row;
    rfl_status status = run_on_row(db, "SELECT NULL, NULL FROM keys" WHERE_ROW " AND pending = ?5",
                                   &earlier, was_pending, error);
    rfl_wipe(&earlier, sizeof earlier);
    RFL_TRY(status);
    RFL_TRY(change_row(db,
                       UPSERT "key = coalesce(?4, key), pending = ?5"
                              " WHERE ?4 IS NOT NULL OR pending IS NULL OR pending = ?5",
                       row, error));
    if (sqlite3_changes(db->sql))
        return RFL_OK;
    return rfl_fail(
        error, RFL_REFUSED,
        "an earlier update of key %u was never confirmed; authenticate with --key-id %u "
        "first",
        row->key_id, row->key_id);
}

static rfl_status unstage(rfl_key_db *db, rfl_key_row *row, rfl_error *error)
{
    RFL_TRY(change_row(db, "DELETE FROM keys" WHERE_ROW " AND key IS NULL", row, error));
    return change_row(db, "UPDATE keys SET pending = NULL" WHERE_ROW, row, error);
}

/* Copies a tag's keys to its new EPC, unless other keys are there. */
static rfl_status rename_tag(rfl_key_db *db, const rfl_key_request *request, rfl_error *error)
{
    char name[RFL_HEX_MAX];
    rfl_key_row row = {.suite = name}; /* ?2 is the new EPC here */
    rfl_bits_to_hex(&request->tag, 0, request->tag.count, row.tag);
    rfl_bits_to_hex(&request->new_tag, 0, request->new_tag.count, name);
    bool clash;
    RFL_TRY(run_on_row(db,
                       "SELECT NULL, NULL FROM keys a JOIN keys b USING (suite, key_id) WHERE "
                       "a.tag = ?1 AND b.tag = ?2 AND (a.key, a.pending) IS NOT (b.key, b.pending)",
                       &row, &clash, error));
    if (clash)
        return rfl_fail(error, RFL_REFUSED,
                        "%s has other keys under the new EPC %.130s; remove them first with "
                        "\"rfidlink keys remove\"",
                        db->path, name);
    return change_row(db,
                      "INSERT OR IGNORE INTO keys SELECT ?2, suite, key_id, key, pending FROM keys "
                      "WHERE tag = ?1",
                      &row, error);
}

static rfl_status verify(rfl_key_db *db, rfl_key_row *row, const rfl_bits *evidence,
                         rfl_error *error)
{
    const rfl_suite *suite;
    RFL_TRY(rfl_suite_parse("the suite", row->suite, &suite, error));
    RFL_TRY(find(db, row, error));
    if (suite->verify &&
        (suite->verify(&row->key, evidence) || suite->verify(&row->pending, evidence)))
        return RFL_OK;
    return rfl_fail(
        error, RFL_REFUSED,
        "authentication failed: the tag's answer does not fit its key %u in the database",
        row->key_id);
}

typedef struct {
    const rfl_suite *suite;
    uint64_t evidence;
} search;

/* The SQL function fits(tag, key, pending): 1 or 2 for the key that made the evidence, or 0. */
static void fits(sqlite3_context *context, int count, sqlite3_value **values)
{
    const search *wanted = sqlite3_user_data(context);
    const uint8_t *digits = sqlite3_value_blob(values[0]);
    uint64_t id = 0;
    int found = 0;
    count = sqlite3_value_bytes(values[0]) == 16 ? count : 0;
    for (int i = 0; count && i < 16; i++)
        id = id << 4 | ((digits[i] & 0xFU) + (digits[i] > '9' ? 9 : 0));
    for (int i = 1; i < count && !found; i++)
        if ((size_t)sqlite3_value_bytes(values[i]) == wanted->suite->key_size &&
            wanted->suite->type_b->fits(id, sqlite3_value_blob(values[i]), wanted->evidence))
            found = i;
    sqlite3_result_int(context, found);
}

/* The tag has not said who it is, so every row is tried. */
static rfl_status identify(rfl_key_db *db, rfl_key_request *request)
{
    rfl_error *error = &request->error;
    search wanted = {.evidence = rfl_bits_field(&request->evidence, 0, 64)};
    sqlite3_stmt *statement;
    RFL_TRY(rfl_suite_parse("the suite", request->suite, &wanted.suite, error));
    if (sqlite3_create_function(db->sql, "fits", 3, SQLITE_UTF8 | SQLITE_DIRECTONLY, &wanted, fits,
                                NULL, NULL) != SQLITE_OK ||
        sqlite3_prepare_v2(db->sql,
                           "SELECT tag, iif(fits(tag, key, pending) = 1, key, pending) FROM keys "
                           "WHERE fits(tag, key, pending) AND suite = ?1",
                           -1, &statement, NULL) != SQLITE_OK)
        return fail_sql(db, error);
    sqlite3_bind_text(statement, 1, request->suite, -1, SQLITE_STATIC);
    int result, rows = 0;
    for (; (result = sqlite3_step(statement)) == SQLITE_ROW; rows++) {
        rfl_bits_from_hex(&request->tag, (const char *)sqlite3_column_text(statement, 0));
        take_key(statement, 1, &request->key);
    }
    rfl_status status = result == SQLITE_DONE ? RFL_OK : fail_sql(db, error);
    sqlite3_finalize(statement);
    if (status == RFL_OK && rows != 1)
        return rfl_fail(error, RFL_REFUSED,
                        "authentication failed: %s in %s fits the tag's answer%s",
                        rows ? "more than one row" : "no row", db->path,
                        rows ? "" : "; add its ID and secrets with \"rfidlink keys add\"");
    return status;
}

/* The counter is kept as eight octets, most significant first, so that blobs compare as numbers. */
static rfl_status spend(rfl_key_db *db, rfl_key_row *row, uint64_t counter, rfl_error *error)
{
    rfl_bits bits = {0};
    rfl_bits_put(&bits, counter, 64);
    rfl_key_set(&row->key, bits.octets, 8);
    RFL_TRY(change_row(
        db,
        "INSERT INTO spent VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET counter = ?4 "
        "WHERE counter < ?4",
        row, error));
    return sqlite3_changes(db->sql) ? RFL_OK : rfl_fail(error, RFL_REFUSED, RFL_USED_PASSWORD);
}

rfl_job_state rfl_key_db_serve(void *db, rfl_key_request *request)
{
    rfl_key_row row = {.suite = request->suite,
                       .key_id = request->key_id,
                       .key = request->key,
                       .pending = request->pending};
    rfl_bits_to_hex(&request->tag, 0, request->tag.count, row.tag);
    rfl_status status = RFL_OK;
    switch (request->kind) {
    case RFL_KEY_FIND:
        status = find(db, &row, &request->error);
        request->key = row.key;
        request->pending = row.pending;
        break;
    case RFL_KEY_STAGE:
        status = stage(db, &row, &request->was_pending, &request->error);
        break;
    case RFL_KEY_UNSTAGE:
        status = unstage(db, &row, &request->error);
        break;
    case RFL_KEY_SETTLE:
        status = change_row(db, UPSERT "key = ?4, pending = NULL", &row, &request->error);
        break;
    case RFL_KEY_FORGET:
        status = change_row(db, "DELETE FROM keys" WHERE_ROW, &row, &request->error);
        break;
    case RFL_KEY_VERIFY:
        status = verify(db, &row, &request->evidence, &request->error);
        break;
    case RFL_KEY_IDENTIFY:
        status = identify(db, request);
        break;
    case RFL_KEY_SPEND:
        status = spend(db, &row, request->counter, &request->error);
        break;
    case RFL_KEY_RENAME:
        status = rename_tag(db, request, &request->error);
        break;
    }
    rfl_wipe(&row, sizeof row);
    return status == RFL_OK ? RFL_JOB_DONE : RFL_JOB_FAILED;
}

rfl_status rfl_key_db_add(rfl_key_db *db, const rfl_key_row *given, bool replace, rfl_error *error)
{
    rfl_key_row row = *given;
    rfl_status status = change_row(
        db, replace ? REPLACE : REPLACE " WHERE key IS ?4 AND pending IS ?5", &row, error);
    rfl_wipe(&row, sizeof row);
    if (status == RFL_OK && !sqlite3_changes(db->sql))
        return rfl_fail(error, RFL_BAD_INPUT,
                        "tag %.130s has another %s key %u already; give --force to replace it",
                        given->tag, given->suite, given->key_id);
    return status;
}

rfl_status rfl_key_db_each(rfl_key_db *db, rfl_status (*visit)(void *, const rfl_key_row *),
                           void *context, rfl_error *error)
{
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(db->sql,
                           "SELECT tag, suite, key_id, key, pending FROM keys ORDER BY 1, 2, 3", -1,
                           &statement, NULL) != SQLITE_OK)
        return fail_sql(db, error);
    rfl_key_row row;
    rfl_status status = RFL_OK;
    int result = SQLITE_DONE;
    while (status == RFL_OK && (result = sqlite3_step(statement)) == SQLITE_ROW) {
        snprintf(row.tag, sizeof row.tag, "%s", (const char *)sqlite3_column_text(statement, 0));
        row.suite = (const char *)sqlite3_column_text(statement, 1);
        row.key_id = (unsigned)sqlite3_column_int(statement, 2);
        take_key(statement, 3, &row.key);
        take_key(statement, 4, &row.pending);
        status = visit(context, &row);
    }
    if (status == RFL_OK && result != SQLITE_DONE)
        status = fail_sql(db, error);
    sqlite3_finalize(statement);
    rfl_wipe(&row, sizeof row);
    return status;
}
