/* Loading the drivers' modules. */
#include "radio/radio.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Modules lie beside the program in a build, and under the library folder once installed. */
static bool find_beside_program(const char *name, char path[PATH_MAX])
{
    static const char *const places[] = {"", "/" RFL_MODULES_FROM_BIN};
    char program[PATH_MAX / 2] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        return false;
    const char *folder = dirname(program);
    for (size_t i = 0; i < RFL_COUNT(places); i++) {
        snprintf(path, PATH_MAX, "%s%s/%s", folder, places[i], name);
        if (access(path, F_OK) == 0)
            return true;
    }
    return false;
}

/* So that driver=rfidlink works from a checkout, with nothing installed or set. */
static void offer_virtual_radio(void)
{
    const char *variable = "SOAPY_SDR_PLUGIN_PATH", *old = getenv(variable);
    char folder[PATH_MAX];
    if (!old && find_beside_program("soapy", folder))
        setenv(variable, folder, 0);
}

rfl_status rfl_device_open(const char *driver, const rfl_radio_config *config, rfl_radio **radio,
                           rfl_error *error)
{
    char name[48], path[PATH_MAX];
    snprintf(name, sizeof name, "rfidlink-%s.so", driver);
    if (!find_beside_program(name, path))
        return rfl_fail(error, RFL_RADIO_FAILED,
                        "this rfidlink was built without %s; run \"make build\" in its checkout",
                        driver);
    offer_virtual_radio();
    void *module = dlopen(path, RTLD_NOW); /* for good: drivers leave threads and exit handlers */
    void *symbol = module ? dlsym(module, "rfl_driver_open") : NULL;
    if (!symbol)
        return rfl_fail(error, RFL_RADIO_FAILED, "cannot load the %s driver: %s", driver,
                        dlerror());
    rfl_status (*open_radio)(const rfl_radio_config *, rfl_radio **, rfl_error *);
    memcpy(&open_radio, &symbol, sizeof open_radio);
    return open_radio(config, radio, error);
}
