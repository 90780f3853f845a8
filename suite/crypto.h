/* The primitives that the suites share, all from OpenSSL's libcrypto. */
#ifndef RFL_SUITE_CRYPTO_H
#define RFL_SUITE_CRYPTO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { RFL_AES_SIZE = 16, RFL_SHA_SIZE = 32 };

/* AES-128. `in` and `out` may be the same. */
void rfl_aes_encrypt(const uint8_t *key, const uint8_t *in, uint8_t *out);
void rfl_aes_decrypt(const uint8_t *key, const uint8_t *in, uint8_t *out);
void rfl_aes_ctr(const uint8_t *key, const uint8_t *counter, uint8_t *octets, size_t count);

void rfl_sha256(const void *octets, size_t count, uint8_t *digest);
void rfl_hmac_sha256(const void *key, size_t key_size, const void *octets, size_t count,
                     uint8_t *code);

/* For calls that fail only if libcrypto has no memory or no such algorithm. To go on would be to
 * send or accept something unprotected, so this ends the process. */
void rfl_crypto_require(bool succeeded);

#endif
