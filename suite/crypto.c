#include "suite/crypto.h"

#include <openssl/err.h>
#include <openssl/hmac.h>
#include <stdlib.h>

void rfl_crypto_require(bool succeeded)
{
    if (succeeded)
        return;
    ERR_print_errors_fp(stderr);
    abort();
}

static void run_cipher(const EVP_CIPHER *cipher, bool forward, const uint8_t *key,
                       const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t count)
{
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int written;
    rfl_crypto_require(context && EVP_CipherInit_ex(context, cipher, NULL, key, iv, forward) &&
                       EVP_CIPHER_CTX_set_padding(context, 0) &&
                       EVP_CipherUpdate(context, out, &written, in, (int)count));
    EVP_CIPHER_CTX_free(context);
}

void rfl_aes_encrypt(const uint8_t *key, const uint8_t *in, uint8_t *out)
{
    run_cipher(EVP_aes_128_ecb(), true, key, NULL, in, out, RFL_AES_SIZE);
}

void rfl_aes_decrypt(const uint8_t *key, const uint8_t *in, uint8_t *out)
{
    run_cipher(EVP_aes_128_ecb(), false, key, NULL, in, out, RFL_AES_SIZE);
}

void rfl_aes_ctr(const uint8_t *key, const uint8_t *counter, uint8_t *octets, size_t count)
{
    run_cipher(EVP_aes_128_ctr(), true, key, counter, octets, octets, count);
}

void rfl_sha256(const void *octets, size_t count, uint8_t *digest)
{
    rfl_crypto_require(EVP_Digest(octets, count, digest, NULL, EVP_sha256(), NULL));
}

void rfl_hmac_sha256(const void *key, size_t key_size, const void *octets, size_t count,
                     uint8_t *code)
{
    rfl_crypto_require(HMAC(EVP_sha256(), key, (int)key_size, octets, count, code, NULL));
}
