#include "cli/cli.h"

#include "base/file.h"
#include "base/parse.h"
#include "base/secret.h"
#include "store/key_csv.h"
#include "suite/ecdsa_ecdh/credentials.h"
#include "suite/suites.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

static rfl_status name_row(const cli_arguments *arguments, rfl_key_row *row, rfl_error *error)
{
    const rfl_plan *plan = &arguments->settings->plan;
    const char *tag = cli_option(arguments, "tag");
    *row = (rfl_key_row){.suite = (plan->suite ? plan->suite : rfl_all_suites().suite[0])->name,
                         .key_id = plan->key_id,
                         .key = plan->key};
    return tag ? rfl_key_row_set_tag(row, "--tag", tag, error)
               : rfl_fail(error, RFL_BAD_INPUT, "say whose key it is, with --tag EPC");
}

static rfl_status add(const cli_arguments *arguments, rfl_key_db *db, rfl_error *error)
{
    rfl_key_row row;
    RFL_TRY(name_row(arguments, &row, error));
    if (!row.key.size)
        return rfl_fail(error, RFL_BAD_INPUT, "give the key, with --key or --key-file");
    rfl_status status = rfl_key_db_add(db, &row, cli_option(arguments, "force"), error);
    rfl_wipe(&row, sizeof row);
    return status;
}

static rfl_status remove_key(const cli_arguments *arguments, rfl_key_db *db, rfl_error *error)
{
    rfl_key_row row;
    RFL_TRY(name_row(arguments, &row, error));
    rfl_key_request request = {.kind = RFL_KEY_FIND, .suite = row.suite, .key_id = row.key_id};
    rfl_bits_from_hex(&request.tag, row.tag);
    rfl_status status = RFL_OK;
    if (rfl_key_db_serve(db, &request) != RFL_JOB_DONE)
        status = rfl_fail(error, RFL_BAD_INPUT, "there is no such key; see \"rfidlink keys list\"");
    else if (!cli_option(arguments, "force"))
        status = rfl_fail(error, RFL_BAD_INPUT,
                          "a removed key is gone for good; add --force if you mean it");
    request.kind = RFL_KEY_FORGET;
    if (status == RFL_OK && rfl_key_db_serve(db, &request) != RFL_JOB_DONE)
        status = rfl_fail(error, RFL_BAD_INPUT, "%s", request.error.message);
    rfl_wipe(&request, sizeof request);
    return status;
}

static rfl_status print_row(void *context, const rfl_key_row *row)
{
    const cli_arguments *arguments = context;
    char key[2 * RFL_KEY_MAX + 1] = "", pending[2 * RFL_KEY_MAX + 1] = "";
    if (cli_option(arguments, "show-keys")) {
        rfl_key_to_hex(row->key.octets, row->key.size, key);
        rfl_key_to_hex(row->pending.octets, row->pending.size, pending);
    }
    if (cli_option(arguments, "json")) {
        json_t *object =
            json_pack("{ss ss ss si sb ss* ss*}", "event", "key", "tag", row->tag, "suite",
                      row->suite, "key_id", (int)row->key_id, "confirmed", !row->pending.size,
                      "key", *key ? key : NULL, "pending", *pending ? pending : NULL);
        cli_print_json(object);
    } else {
        printf("%-24s  %-10s %3u  %s%s%s\n", row->tag, row->suite, row->key_id,
               *key ? key : "(hidden)", row->pending.size ? "  update not confirmed " : "",
               pending);
    }
    rfl_wipe(key, sizeof key);
    rfl_wipe(pending, sizeof pending);
    return RFL_OK;
}

static rfl_status list(const cli_arguments *arguments, rfl_key_db *db, rfl_error *error)
{
    cli_arguments context = *arguments;
    if (!cli_option(arguments, "json"))
        printf("%-24s  %-10s %3s  %s\n", "tag", "suite", "ID", "key");
    return rfl_key_db_each(db, print_row, &context, error);
}

static rfl_status import(const cli_arguments *arguments, rfl_key_db *db, rfl_error *error)
{
    size_t count;
    RFL_TRY(rfl_key_csv_import(db, arguments->operands[1], cli_option(arguments, "force"), &count,
                               error));
    if (!cli_option(arguments, "json"))
        printf("%zu key%s imported.\n", count, count == 1 ? "" : "s");
    return RFL_OK;
}

static bool is_same_file(const char *a, const char *b)
{
    char real[2][PATH_MAX];
    return a && b && realpath(a, real[0]) && realpath(b, real[1]) && strcmp(real[0], real[1]) == 0;
}

static rfl_status export(const cli_arguments *arguments, rfl_key_db *db, rfl_error *error)
{
    const char *path = arguments->operands[1];
    if (strcmp(path, "-") == 0)
        return rfl_key_csv_export(db, stdout, error);
    char db_path[PATH_MAX];
    cli_database_path(arguments, db_path, sizeof db_path);
    if (is_same_file(path, db_path))
        return rfl_fail(error, RFL_BAD_INPUT, "%s is the key database itself", path);
    FILE *file;
    RFL_TRY(rfl_file_create(path, cli_option(arguments, "force"), true, &file, error));
    rfl_status status = rfl_key_csv_export(db, file, error);
    rfl_status closed = rfl_file_close(file, path, status == RFL_OK ? error : NULL);
    return status != RFL_OK ? status : closed;
}

static rfl_status read_authority(const cli_arguments *arguments, rfl_key *key, rfl_error *error)
{
    char *text;
    if (!cli_option(arguments, "ca"))
        return rfl_fail(error, RFL_BAD_INPUT,
                        "name the CA's file, with --ca; \"keys make-ca\" makes one");
    RFL_TRY(rfl_text_read(cli_option(arguments, "ca"), 16384, &text, error));
    rfl_status status = rfl_credentials_parse("--ca", text, key, error);
    rfl_text_free(text);
    return status;
}

/* The certificate is named after its file. */
static rfl_status make_credentials(const cli_arguments *arguments, rfl_holder holder,
                                   rfl_error *error)
{
    const char *path = arguments->operands[1], *base = basename(path);
    if (is_same_file(path, cli_option(arguments, "ca")))
        return rfl_fail(error, RFL_BAD_INPUT, "%s is the CA itself", path);
    char name[65];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(base, "."), base);
    rfl_key authority, key;
    FILE *file;
    rfl_status status =
        holder == RFL_HOLDER_CA ? RFL_OK : read_authority(arguments, &authority, error);
    if (status == RFL_OK)
        status = rfl_credentials_issue(holder, name, holder == RFL_HOLDER_CA ? NULL : &authority,
                                       &key, error);
    if (status == RFL_OK)
        status = rfl_file_create(path, cli_option(arguments, "force"), true, &file, error);
    if (status == RFL_OK) {
        rfl_credentials_write_pem(&key, file);
        status = rfl_file_close(file, path, error);
    }
    rfl_wipe(&authority, sizeof authority);
    rfl_wipe(&key, sizeof key);
    return status;
}

static rfl_status run(cli_arguments *arguments, rfl_error *error)
{
    static const char *const names[] = {"add",         "list",    "remove",
                                        "import",      "export",  "certify-reader",
                                        "certify-tag", "make-ca", NULL};
    static const struct {
        rfl_status (*run)(const cli_arguments *, rfl_key_db *, rfl_error *);
        bool creates, takes_file;
    } verbs[] = {{add, true, false},
                 {list, false, false},
                 {remove_key, false, false},
                 {import, true, true},
                 {export, false, true}};
    unsigned verb;
    RFL_TRY(rfl_parse_choice("what follows \"keys\"", arguments->operands[0], names, &verb, error));
    bool makes_credentials = verb >= RFL_COUNT(verbs);
    bool takes_file = makes_credentials || verbs[verb].takes_file;
    if (takes_file != (arguments->operand_count == 2))
        return rfl_fail(error, RFL_BAD_INPUT, "keys %s takes %s", names[verb],
                        takes_file ? "a FILE" : "only options");
    if (makes_credentials)
        return make_credentials(arguments, (rfl_holder)(verb - RFL_COUNT(verbs)), error);
    RFL_TRY(rfl_settings_resolve(arguments->settings, RFL_TO_ANSWER, error));
    char path[PATH_MAX];
    rfl_key_db *db;
    cli_database_path(arguments, path, sizeof path);
    cli_catch_signals();
    RFL_TRY(rfl_key_db_open(path, verbs[verb].creates, &db, error));
    rfl_status status = verbs[verb].run(arguments, db, error);
    rfl_key_db_close(db);
    return status;
}

const cli_command cli_keys = {
    .name = "keys",
    .operands = "add|list|remove|import|export|make-ca|certify-reader|certify-tag [FILE] ",
    .summary = "keep the reader's keys",
    .least_operands = 1,
    .most_operands = 2,
    .groups = RFL_FOR_SUITE | RFL_FOR_KEY | CLI_FOR_KEYS | CLI_FOR_DATABASE | CLI_FOR_SECRETS |
              CLI_FOR_JSON | CLI_FOR_FORCE,
    .run = run,
    .description =
        "Keeps keys by tag, suite and key ID, in a file that only you can read. A session "
        "with no --key looks its tag up there, and keeps the file right through key "
        "updates. Import and export are CSV with the columns tag, suite, key_id and key. For "
        "ecdsa-ecdh, a key is a PEM file of a P-192 private key, its certificate and the CA's; "
        "make-ca and certify make these.",
    .examples =
        "  rfidlink keys add --keys lab.db --tag 3034257BF7194E4000000001 --key 0011223344556677\n"
        "  rfidlink keys list --keys lab.db\n"
        "  rfidlink keys export backup.csv --keys lab.db\n"
        "  rfidlink keys import backup.csv --keys other.db\n"
        "  rfidlink keys make-ca ca.pem\n"
        "  rfidlink keys certify-reader reader.pem --ca ca.pem\n"};
