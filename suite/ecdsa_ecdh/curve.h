/* ECDH and ECDSA on P-192, with scalars, points and signatures as the air carries them. */
#ifndef RFL_SUITE_ECDSA_ECDH_CURVE_H
#define RFL_SUITE_ECDSA_ECDH_CURVE_H

#include "base/random.h"
#include "suite/crypto.h"

#include <openssl/types.h>

enum {
    RFL_SCALAR_SIZE = 24,
    RFL_POINT_SIZE = 1 + 2 * RFL_SCALAR_SIZE, /* 04h, x, y */
    RFL_SIGNATURE_SIZE = 2 * RFL_SCALAR_SIZE  /* r, s */
};

void rfl_curve_draw(rfl_random *random, uint8_t *secret);
void rfl_curve_public(const uint8_t *secret, uint8_t *point);

/* The x of `secret` times `point`. False if the point is not on the curve. */
bool rfl_curve_agree(const uint8_t *secret, const uint8_t *point, uint8_t *x);

/* The nonce comes from the key and the digest, so a seeded run repeats and yet reveals no key. */
void rfl_curve_sign(const uint8_t *secret, const uint8_t *digest, uint8_t *signature);
bool rfl_curve_verify(const uint8_t *point, const uint8_t *digest, const uint8_t *signature);

/* To and from libcrypto's keys. False for a key of another kind. */
EVP_PKEY *rfl_curve_key_of(const uint8_t *secret);
bool rfl_curve_secret_of(const EVP_PKEY *key, uint8_t *secret);
bool rfl_curve_point_of(const EVP_PKEY *key, uint8_t *point);

/* A signature in DER, to be freed with OPENSSL_free. Returns its size. */
int rfl_curve_signature_der(const uint8_t *signature, uint8_t **der);

#endif
