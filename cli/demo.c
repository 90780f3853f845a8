#include "cli/reader.h"

#include "cli/listen.h"
#include "cli/report/page.h"
#include "suite/suites.h"

#include <string.h>

/* Each chapter opens at the next command of its name: the inner one's, if it is wrapped. */
static const struct {
    const char *command, *title, *text;
} chapters[] = {
    {"Query", "Inventory",
     "The reader asks who is there. The tag answers with a random number, hears it echoed, and\n"
     "sends its EPC. Req_RN then fetches the handle that addresses it from here on."},
    {"Read", "A read without the key", "This tag's user memory is closed, so it refuses."},
    {"Authenticate", "Authentication",
     "Each side sends a nonce under the shared key, and the other proves that it can read it."},
    {"BlockWrite", "A protected write",
     "The two nonces and the key give a session key. The air carries only the message; what is in\n"
     "braces is what the two ends see."},
    {"Read", "Reading it back", "The read that was refused above now succeeds."},
    {"KeyUpdate", "A new key", "It travels inside SecureComm, and is never shown or recorded."},
    {"Authenticate", "Authentication with the new key", "This proves that the tag has stored it."}};

static void narrate(cli_output *output, const rfl_event *event)
{
    const char *inner = rfl_event_find_text(event, "name");
    if (event->kind != RFL_EVENT_COMMAND || output->chapter == RFL_COUNT(chapters) ||
        strcmp(inner ? inner : event->name, chapters[output->chapter].command) != 0)
        return;
    if (output->chapter == 0)
        puts("A reader and a tag, which meet only through IQ samples. R>T is the reader talking "
             "and\n"
             "T>R the tag, with the level and phase at which its reply was heard.");
    cli_print(&output->transcript, CLI_BOLD, "\n%u. %s\n", output->chapter + 1,
              chapters[output->chapter].title);
    printf("%s\n\n", chapters[output->chapter++].text);
}

static rfl_status plan_demo(rfl_settings *settings, const rfl_suite *suite, rfl_error *error)
{
    RFL_TRY(rfl_settings_set(settings, "suite", suite->name, error));
    RFL_TRY(rfl_settings_set(settings, "try-read", "user:0:2", error));
    RFL_TRY(rfl_settings_set(settings, "write", "user:0:CAFEF00D", error));
    RFL_TRY(rfl_settings_set(settings, "read", "user:0:2", error));
    return rfl_settings_set(settings, "new-key", suite->demo_keys[1], error);
}

static void conclude(const rfl_suite *suite, const char *report)
{
    putchar('\n');
    cli_print_column(suite->caution ? suite->caution : suite->title, 0, 0);
    printf("\nTo see the waveform and every bit, open %s\n", report);
    puts("Next, try \"rfidlink session --help\" and \"rfidlink decode --help\".");
}

/* A session that failed gets its report too. */
static rfl_status run_and_report(cli_arguments *arguments, const rfl_suite *suite, cli_page *page,
                                 rfl_error *error)
{
    rfl_status status = cli_run_reader(arguments, RFL_TO_VISIT,
                                       (cli_extras){narrate, cli_page_engine(page)}, error);
    if (status > RFL_REFUSED)
        return status;
    rfl_engine_finish(cli_page_engine(page), NULL);
    RFL_TRY(cli_page_write(page, "rfidlink demo", suite->title, error));
    if (!cli_option(arguments, "json"))
        conclude(suite, cli_page_path(page));
    return status;
}

static rfl_status run(cli_arguments *arguments, rfl_error *error)
{
    const rfl_suite *suite = rfl_all_suites().suite[0];
    if (cli_option(arguments, "suite"))
        RFL_TRY(rfl_suite_parse("--suite", cli_option(arguments, "suite"), &suite, error));
    const char *radio = cli_option(arguments, "radio");
    if (radio && (strncmp(radio, "sim", 3) != 0 || strstr(radio, "tag=")))
        return rfl_fail(error, RFL_BAD_INPUT,
                        "the demo changes its tag's key, so it runs only on a made-up tag in the "
                        "simulated air; use \"rfidlink session\"");
    RFL_TRY(plan_demo(arguments->settings, suite, error));
    RFL_TRY(rfl_settings_resolve(arguments->settings, RFL_TO_VISIT, error));
    bool narrated = !cli_option(arguments, "json");
    if (!narrated && !cli_option(arguments, "output"))
        return cli_run_reader(arguments, RFL_TO_VISIT, (cli_extras){0}, error);

    rfl_listener_config config =
        cli_listener_config(arguments, arguments->settings->link.rate_hz, (rfl_event_sink){0});
    if (!config.observer.key.size)
        RFL_TRY(rfl_suite_demo_key(suite, RFL_DEMO_READER, &config.observer.key, error));
    cli_page *page = NULL;
    rfl_status status = cli_page_open(arguments, &config, &page, error);
    if (status == RFL_OK)
        status = run_and_report(arguments, suite, page, error);
    cli_page_close(page);
    return status;
}

const cli_command cli_demo = {
    .name = "demo",
    .operands = "",
    .summary = "a whole secure session over simulated air, explained as it runs",
    .groups = (CLI_READER_GROUPS & ~CLI_FOR_TRANSMIT) | RFL_FOR_SUITE | RFL_FOR_FRAMING |
              RFL_FOR_KEY | CLI_FOR_REPORT,
    .run = run,
    .description = "Inventories a simulated tag, authenticates, writes and reads back under the "
                   "session key, changes the key and authenticates again.",
    .examples = "  rfidlink demo\n"
                "  rfidlink demo --encoding m4 --blf 160 --tari 12.5 --dialect annex-d\n"
                "  rfidlink demo --radio sim:ebn0_db=9,blf_error_pct=3 --seed 1 --record demo\n"};
