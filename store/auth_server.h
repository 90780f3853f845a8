/* Authentication through a server that alone holds the keys (ISO/IEC 29167-14, Annex F).
 *
 * On a Unix socket, each connection carries one line of JSON each way; docs/suites.md has them. */
#ifndef RFL_STORE_AUTH_SERVER_H
#define RFL_STORE_AUTH_SERVER_H

#include "mac/key.h"

#include <jansson.h>

enum { RFL_AUTH_SERVER_VERSION = 1, RFL_AUTH_SERVER_LINE_MAX = 4096 };

/* ---- The reader's side ---- */

/* Fails unless a server listens there. */
rfl_status rfl_auth_server_check(const char *path, rfl_error *error);

/* Serves RFL_KEY_VERIFY, and has no key to give. `path` must outlive it. */
rfl_keyring rfl_auth_server_keyring(const char *path);

/* ---- The server's side ---- */

/* Only the socket's owner may connect. Takes the place of a socket that nobody listens on. */
rfl_status rfl_auth_server_listen(const char *path, int *listener, rfl_error *error);

/* Waits briefly for a client. Gives the answer that it was sent, or NULL if none came. */
json_t *rfl_auth_server_serve_one(int listener, rfl_keyring keys);

json_t *rfl_auth_server_answer(const char *line, size_t size, rfl_keyring keys);

#endif
