/* Reads, writes and checks credentials. */
#include "suite/ecdsa_ecdh/credentials.h"

#include "base/secret.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <string.h>

/* NULL unless the octets are one certificate and no more. */
static X509 *certificate_in(const uint8_t *der, size_t size)
{
    const uint8_t *end = der;
    X509 *certificate = d2i_X509(NULL, &end, (long)size);
    if (end == der + size)
        return certificate;
    X509_free(certificate);
    return NULL;
}

bool rfl_credentials_open(const uint8_t *octets, size_t size, rfl_credentials *credentials)
{
    if (size <= RFL_SCALAR_SIZE)
        return false;
    const uint8_t *start = octets + RFL_SCALAR_SIZE, *content = start;
    long length;
    int tag, class;
    if (ASN1_get_object(&content, &length, &tag, &class, (long)size - RFL_SCALAR_SIZE) !=
        V_ASN1_CONSTRUCTED)
        return false;
    const uint8_t *end = content + length;
    *credentials =
        (rfl_credentials){octets, start, end, (size_t)(end - start), (size_t)(octets + size - end)};
    return credentials->certificate_size <= RFL_CERTIFICATE_MAX && credentials->authority_size;
}

bool rfl_credentials_pack(const uint8_t *secret, X509 *certificate, X509 *authority, rfl_key *key)
{
    int own = i2d_X509(certificate, NULL), trusted = i2d_X509(authority, NULL);
    if (own <= 0 || own > RFL_CERTIFICATE_MAX || trusted <= 0 ||
        RFL_SCALAR_SIZE + own + trusted > RFL_KEY_MAX)
        return false;
    uint8_t *at = key->octets + RFL_SCALAR_SIZE;
    memcpy(key->octets, secret, RFL_SCALAR_SIZE);
    i2d_X509(certificate, &at);
    i2d_X509(authority, &at);
    key->size = (size_t)(at - key->octets);
    return true;
}

static bool certifies(X509 *certificate, const uint8_t *secret)
{
    uint8_t certified[RFL_POINT_SIZE];
    EVP_PKEY *key = rfl_curve_key_of(secret);
    bool same = rfl_curve_point_of(X509_get0_pubkey(certificate), certified) &&
                EVP_PKEY_eq(X509_get0_pubkey(certificate), key) == 1;
    EVP_PKEY_free(key);
    return same;
}

static const char *pack_pem(const char *text, const uint8_t *secret, rfl_key *key)
{
    BIO *in = BIO_new_mem_buf(text, -1);
    X509 *found[3];
    for (size_t i = 0; i < RFL_COUNT(found); i++)
        found[i] = PEM_read_bio_X509(in, NULL, NULL, "");
    size_t own = found[1] && certifies(found[1], secret);
    const char *fault = NULL;
    if (!found[own] || !certifies(found[own], secret))
        fault = "has no certificate for its private key";
    else if (found[2] || (!found[1] && !X509_check_ca(found[0])))
        fault = "must hold two certificates: the key's own and the CA's";
    else if (!rfl_credentials_pack(secret, found[own], found[found[1] && !own], key))
        fault = "is too large: 1,024 octets at most for the certificate, 2,024 with the CA's";
    for (size_t i = 0; i < RFL_COUNT(found); i++)
        X509_free(found[i]);
    BIO_free(in);
    return fault;
}

static const char *parse_pem(const char *text, rfl_key *key)
{
    uint8_t secret[RFL_SCALAR_SIZE];
    BIO *in = BIO_new_mem_buf(text, -1);
    EVP_PKEY *private = PEM_read_bio_PrivateKey(in, NULL, NULL, ""); /* never asks a terminal */
    const char *fault = !private ? "has no private key, or one under a pass phrase"
                        : !rfl_curve_secret_of(private, secret)
                            ? "has a key that is not on P-192 (prime192v1)"
                            : pack_pem(text, secret, key);
    rfl_wipe(secret, sizeof secret);
    EVP_PKEY_free(private);
    BIO_free(in);
    return fault;
}

static const char *parse_hex(const char *text, rfl_key *key)
{
    rfl_credentials parts;
    X509 *own = NULL, *authority = NULL;
    text += strncmp(text, "0x", 2) == 0 ? 2 : 0;
    if (OPENSSL_hexstr2buf_ex(key->octets, RFL_KEY_MAX, &key->size, text, '\n') &&
        rfl_credentials_open(key->octets, key->size, &parts)) {
        own = certificate_in(parts.certificate, parts.certificate_size);
        authority = certificate_in(parts.authority, parts.authority_size);
    }
    bool sound = own && authority && certifies(own, key->octets);
    X509_free(own);
    X509_free(authority);
    return sound ? NULL : "must be a private key, its certificate and the CA's, in PEM";
}

rfl_status rfl_credentials_parse(const char *what, const char *text, rfl_key *key, rfl_error *error)
{
    const char *fault = strstr(text, "-----BEGIN") ? parse_pem(text, key) : parse_hex(text, key);
    ERR_clear_error();
    if (!fault)
        return RFL_OK;
    rfl_wipe(key, sizeof *key);
    return rfl_fail(error, RFL_BAD_INPUT, "%s %s; see \"rfidlink keys --help\"", what, fault);
}

bool rfl_credentials_write_pem(const rfl_key *key, FILE *file)
{
    rfl_credentials parts;
    if (!rfl_credentials_open(key->octets, key->size, &parts))
        return false;
    EVP_PKEY *private = rfl_curve_key_of(parts.secret);
    bool is_ca = parts.certificate_size == parts.authority_size &&
                 memcmp(parts.certificate, parts.authority, parts.authority_size) == 0;
    bool written =
        PEM_write_PrivateKey(file, private, NULL, NULL, 0, NULL, NULL) &&
        PEM_write(file, PEM_STRING_X509, "", parts.certificate, (long)parts.certificate_size) &&
        (is_ca ||
         PEM_write(file, PEM_STRING_X509, "", parts.authority, (long)parts.authority_size));
    EVP_PKEY_free(private);
    return written;
}

/* The purposes are TLS's, so that a tag's certificate cannot open another tag. */
static const char *check_chain(X509 *certificate, X509 *authority, rfl_holder peer)
{
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *chain = X509_STORE_CTX_new();
    int purpose = peer == RFL_HOLDER_TAG ? X509_PURPOSE_SSL_SERVER : X509_PURPOSE_SSL_CLIENT;
    rfl_crypto_require(store && chain && X509_STORE_add_cert(store, authority) &&
                       X509_STORE_CTX_init(chain, store, certificate, NULL) &&
                       X509_STORE_CTX_set_purpose(chain, purpose));
    const char *fault = X509_verify_cert(chain) == 1
                            ? NULL
                            : X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
    X509_STORE_CTX_free(chain);
    X509_STORE_free(store);
    return fault;
}

const char *rfl_credentials_vet(const rfl_credentials *own, rfl_holder peer, const uint8_t *der,
                                size_t size, uint8_t *point)
{
    X509 *certificate = certificate_in(der, size);
    X509 *authority = certificate_in(own->authority, own->authority_size);
    const char *fault = !certificate || !authority ? "a certificate is not X.509"
                        : !rfl_curve_point_of(X509_get0_pubkey(certificate), point)
                            ? "the certificate's key is not on P-192"
                            : check_chain(certificate, authority, peer);
    X509_free(certificate);
    X509_free(authority);
    ERR_clear_error();
    return fault;
}
