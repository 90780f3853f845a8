/* Before 3.2, only libcrypto's older interface lets the caller choose a signature's nonce. */
#define OPENSSL_API_COMPAT 10101

#include "suite/ecdsa_ecdh/curve.h"

#include "base/secret.h"

#include <openssl/ec.h>
#include <openssl/evp.h>

#define CURVE NID_X9_62_prime192v1
#define require rfl_crypto_require

static BIGNUM *number_of(const uint8_t *octets, size_t size)
{
    BIGNUM *number = BN_bin2bn(octets, (int)size, NULL);
    require(number);
    BN_set_flags(number, BN_FLG_CONSTTIME);
    return number;
}

static EC_KEY *new_key(void)
{
    EC_KEY *key = EC_KEY_new_by_curve_name(CURVE);
    require(key);
    return key;
}

static EC_KEY *private_key(const uint8_t *secret)
{
    EC_KEY *key = new_key();
    const EC_GROUP *group = EC_KEY_get0_group(key);
    EC_POINT *point = EC_POINT_new(group);
    require(point && EC_KEY_oct2priv(key, secret, RFL_SCALAR_SIZE) &&
            EC_POINT_mul(group, point, EC_KEY_get0_private_key(key), NULL, NULL, NULL) &&
            EC_KEY_set_public_key(key, point));
    EC_POINT_free(point);
    return key;
}

/* NULL if the point is not on the curve. */
static EC_KEY *public_key(const uint8_t *point)
{
    EC_KEY *key = new_key();
    if (point[0] == POINT_CONVERSION_UNCOMPRESSED &&
        EC_KEY_oct2key(key, point, RFL_POINT_SIZE, NULL))
        return key;
    EC_KEY_free(key);
    return NULL;
}

static bool put_point(const EC_KEY *key, uint8_t *point)
{
    return EC_POINT_point2oct(EC_KEY_get0_group(key), EC_KEY_get0_public_key(key),
                              POINT_CONVERSION_UNCOMPRESSED, point, RFL_POINT_SIZE,
                              NULL) == RFL_POINT_SIZE;
}

/* Turns 256 random bits, which it wipes, into a scalar from 1 to n - 1 (FIPS 186-4, B.4.1). */
static void reduce(uint8_t *wide, uint8_t *scalar)
{
    EC_KEY *key = new_key();
    BN_CTX *context = BN_CTX_new();
    BIGNUM *number = number_of(wide, RFL_SHA_SIZE);
    BIGNUM *modulus = BN_dup(EC_GROUP_get0_order(EC_KEY_get0_group(key)));
    require(context && modulus && BN_sub_word(modulus, 1) &&
            BN_mod(number, number, modulus, context) && BN_add_word(number, 1) &&
            BN_bn2binpad(number, scalar, RFL_SCALAR_SIZE) > 0);
    rfl_wipe(wide, RFL_SHA_SIZE);
    BN_free(modulus);
    BN_clear_free(number);
    BN_CTX_free(context);
    EC_KEY_free(key);
}

void rfl_curve_draw(rfl_random *random, uint8_t *secret)
{
    uint8_t wide[RFL_SHA_SIZE];
    rfl_random_secret(random, wide, sizeof wide);
    reduce(wide, secret);
}

void rfl_curve_public(const uint8_t *secret, uint8_t *point)
{
    EC_KEY *key = private_key(secret);
    require(put_point(key, point));
    EC_KEY_free(key);
}

bool rfl_curve_agree(const uint8_t *secret, const uint8_t *point, uint8_t *x)
{
    EC_KEY *own = private_key(secret), *peer = public_key(point);
    bool agreed = peer && ECDH_compute_key(x, RFL_SCALAR_SIZE, EC_KEY_get0_public_key(peer), own,
                                           NULL) == RFL_SCALAR_SIZE;
    EC_KEY_free(peer);
    EC_KEY_free(own);
    return agreed;
}

void rfl_curve_sign(const uint8_t *secret, const uint8_t *digest, uint8_t *signature)
{
    uint8_t wide[RFL_SHA_SIZE], nonce[RFL_SCALAR_SIZE], point[RFL_POINT_SIZE];
    rfl_hmac_sha256(secret, RFL_SCALAR_SIZE, digest, RFL_SHA_SIZE, wide);
    reduce(wide, nonce);
    rfl_curve_public(nonce, point);

    EC_KEY *key = private_key(secret);
    const BIGNUM *order = EC_GROUP_get0_order(EC_KEY_get0_group(key));
    BN_CTX *context = BN_CTX_new();
    BIGNUM *k = number_of(nonce, sizeof nonce), *r = number_of(point + 1, RFL_SCALAR_SIZE);
    BIGNUM *inverse = BN_mod_inverse(NULL, k, order, context);
    require(context && inverse && BN_mod(r, r, order, context));
    ECDSA_SIG *pair = ECDSA_do_sign_ex(digest, RFL_SHA_SIZE, inverse, r, key);
    require(pair && BN_bn2binpad(ECDSA_SIG_get0_r(pair), signature, RFL_SCALAR_SIZE) > 0 &&
            BN_bn2binpad(ECDSA_SIG_get0_s(pair), signature + RFL_SCALAR_SIZE, RFL_SCALAR_SIZE) > 0);
    rfl_wipe(nonce, sizeof nonce);
    ECDSA_SIG_free(pair);
    BN_clear_free(inverse);
    BN_clear_free(k);
    BN_free(r);
    BN_CTX_free(context);
    EC_KEY_free(key);
}

int rfl_curve_signature_der(const uint8_t *signature, uint8_t **der)
{
    ECDSA_SIG *pair = ECDSA_SIG_new();
    require(pair && ECDSA_SIG_set0(pair, number_of(signature, RFL_SCALAR_SIZE),
                                   number_of(signature + RFL_SCALAR_SIZE, RFL_SCALAR_SIZE)));
    *der = NULL;
    int size = i2d_ECDSA_SIG(pair, der);
    require(size > 0);
    ECDSA_SIG_free(pair);
    return size;
}

bool rfl_curve_verify(const uint8_t *point, const uint8_t *digest, const uint8_t *signature)
{
    uint8_t *der;
    int size = rfl_curve_signature_der(signature, &der);
    EC_KEY *key = public_key(point);
    bool ok = key && ECDSA_verify(0, digest, RFL_SHA_SIZE, der, size, key) == 1;
    EC_KEY_free(key);
    OPENSSL_free(der);
    return ok;
}

EVP_PKEY *rfl_curve_key_of(const uint8_t *secret)
{
    EVP_PKEY *key = EVP_PKEY_new();
    require(key && EVP_PKEY_assign_EC_KEY(key, private_key(secret)));
    return key;
}

static const EC_KEY *on_our_curve(const EVP_PKEY *key)
{
    const EC_KEY *inner = key ? EVP_PKEY_get0_EC_KEY(key) : NULL;
    return inner && EC_GROUP_get_curve_name(EC_KEY_get0_group(inner)) == CURVE ? inner : NULL;
}

bool rfl_curve_secret_of(const EVP_PKEY *key, uint8_t *secret)
{
    const EC_KEY *inner = on_our_curve(key);
    return inner && EC_KEY_priv2oct(inner, secret, RFL_SCALAR_SIZE) == RFL_SCALAR_SIZE;
}

bool rfl_curve_point_of(const EVP_PKEY *key, uint8_t *point)
{
    const EC_KEY *inner = on_our_curve(key);
    return inner && put_point(inner, point);
}
