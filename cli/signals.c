#include "cli/cli.h"

#include <signal.h>
#include <stdatomic.h>

static atomic_bool interrupted;

static void note_signal(int number)
{
    (void)number;
    interrupted = true;
}

bool cli_interrupted(void)
{
    return interrupted;
}

/* The first Ctrl-C winds up in good order, and a second one does not wait. */
void cli_catch_signals(void)
{
    struct sigaction once = {.sa_handler = note_signal, .sa_flags = (int)SA_RESETHAND | SA_RESTART};
    struct sigaction always = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &once, NULL);
    sigaction(SIGTERM, &always, NULL);
    sigaction(SIGHUP, &always, NULL);
    sigaction(SIGPIPE, &always, NULL);
    signal(SIGXFSZ, SIG_IGN); /* a write then fails, and is reported like a full disk */
}
