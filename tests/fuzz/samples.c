/* Samples into each engine. Two octets are a level and how long it lasts. */
#include "tests/fuzz/fuzz.h"

#include "base/error.h"

#include <rfidlink/rfidlink.h>
#include <stdlib.h>

static void ignore(void *context, const rfidlink_event *event)
{
    (void)context;
    (void)event;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const kinds[] = {"decode", "tag", "inventory", "session"};
    static const char *const options[] = {"--rate 4e5 --seed 1",
                                          "--rate 4e5 --seed 1 --air type-b"};
    float in[2 * 256];
    rfidlink *engine;
    if (!size)
        return 0;
    if (rfidlink_create(kinds[data[0] % RFL_COUNT(kinds)], options[data[0] >> 2 & 1], ignore, NULL,
                        &engine, NULL) != RFL_OK)
        abort();
    for (size_t at = 1; at + 1 < size; at += 2) {
        for (size_t i = 0; i < data[at + 1]; i++) {
            in[2 * i] = (float)data[at] / 256;
            in[2 * i + 1] = (float)(data[at] % 4) / 64;
        }
        rfidlink_run(engine, in, NULL, data[at + 1]);
    }
    rfidlink_finish(engine, NULL);
    rfidlink_destroy(engine);
    return 0;
}
