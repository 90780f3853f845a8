/* What one side holds as its key: a private key, its certificate, and the CA that it trusts.
 * As octets, they are the 24 of the key followed by the two certificates in DER. */
#ifndef RFL_SUITE_ECDSA_ECDH_CREDENTIALS_H
#define RFL_SUITE_ECDSA_ECDH_CREDENTIALS_H

#include "mac/suite.h"
#include "suite/ecdsa_ecdh/curve.h"

#include <stdio.h>

enum { RFL_CERTIFICATE_MAX = 1024 };

/* The first two are also the standard's Cert Type. */
typedef enum { RFL_HOLDER_READER, RFL_HOLDER_TAG, RFL_HOLDER_CA } rfl_holder;

typedef struct rfl_credentials {
    const uint8_t *secret, *certificate, *authority;
    size_t certificate_size, authority_size;
} rfl_credentials;

/* Points into `octets`. False if they are not credentials. */
bool rfl_credentials_open(const uint8_t *octets, size_t size, rfl_credentials *credentials);

/* From PEM, in any order, or from hex. A CA's own file needs only the one certificate. */
rfl_status rfl_credentials_parse(const char *what, const char *text, rfl_key *key,
                                 rfl_error *error);
bool rfl_credentials_pack(const uint8_t *secret, X509 *certificate, X509 *authority, rfl_key *key);
bool rfl_credentials_write_pem(const rfl_key *key, FILE *file);

/* Gives the public key of a peer's certificate; or else returns what is wrong with it. */
const char *rfl_credentials_vet(const rfl_credentials *own, rfl_holder peer, const uint8_t *der,
                                size_t size, uint8_t *point);

/* A new key and its certificate, good for ten years. For RFL_HOLDER_CA, `authority` is NULL. */
rfl_status rfl_credentials_issue(rfl_holder holder, const char *name, const rfl_key *authority,
                                 rfl_key *key, rfl_error *error);

/* The same every time, from a CA whose key anyone can work out. */
void rfl_credentials_for_demo(bool of_tag, rfl_key *key);

#endif
