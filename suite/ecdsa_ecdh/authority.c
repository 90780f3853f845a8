/* A certificate authority for the lab and for the demo. */
#include "suite/ecdsa_ecdh/credentials.h"

#include "base/secret.h"

#include <openssl/x509v3.h>

#define require rfl_crypto_require

enum { DAY_S = 86400, LIFE_DAYS = 3653, DEMO_LIFE_DAYS = 365 * 1000 };

typedef struct {
    rfl_holder holder;
    const char *name;
    rfl_random random;
    time_t from;
    int days;
} request;

static void extend(X509 *certificate, int kind, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, kind, value);
    require(extension && X509_add_ext(certificate, extension, -1));
    X509_EXTENSION_free(extension);
}

static void fill_in(X509 *certificate, request *wanted, const uint8_t *secret)
{
    uint32_t serial;
    rfl_random_secret(&wanted->random, &serial, sizeof serial);
    EVP_PKEY *key = rfl_curve_key_of(secret);
    require(X509_set_version(certificate, X509_VERSION_3) &&
            ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), serial | 1) &&
            X509_time_adj_ex(X509_getm_notBefore(certificate), 0, 0, &wanted->from) &&
            X509_time_adj_ex(X509_getm_notAfter(certificate), wanted->days, 0, &wanted->from) &&
            X509_set_pubkey(certificate, key));
    EVP_PKEY_free(key);
    if (wanted->holder == RFL_HOLDER_CA)
        extend(certificate, NID_basic_constraints, "critical,CA:TRUE");
    else
        extend(certificate, NID_ext_key_usage,
               wanted->holder == RFL_HOLDER_TAG ? "serverAuth" : "clientAuth");
}

/* libcrypto's own signing names the algorithm; its signature is then swapped for a repeatable one.
 */
static void sign(X509 *certificate, const uint8_t *secret)
{
    uint8_t *body = NULL, *der, digest[RFL_SHA_SIZE], signature[RFL_SIGNATURE_SIZE];
    EVP_PKEY *key = rfl_curve_key_of(secret);
    require(X509_sign(certificate, key, EVP_sha256()));
    int size = i2d_re_X509_tbs(certificate, &body);
    require(size > 0);
    rfl_sha256(body, (size_t)size, digest);
    rfl_curve_sign(secret, digest, signature);
    size = rfl_curve_signature_der(signature, &der);
    const ASN1_BIT_STRING *place;
    X509_get0_signature(&place, NULL, certificate);
    require(ASN1_STRING_set((ASN1_BIT_STRING *)place, der, size));
    OPENSSL_free(der);
    OPENSSL_free(body);
    EVP_PKEY_free(key);
}

static const char *certify(request *wanted, X509 *issuer, const uint8_t *issuer_secret,
                           rfl_key *key)
{
    uint8_t secret[RFL_SCALAR_SIZE];
    X509 *certificate = X509_new();
    const char *fault = "a certificate's name takes 1 to 64 characters";
    require(certificate);
    issuer = issuer ? issuer : certificate;
    rfl_curve_draw(&wanted->random, secret);
    if (X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), NID_commonName,
                                   MBSTRING_UTF8, (const uint8_t *)wanted->name, -1, -1, 0)) {
        fill_in(certificate, wanted, secret);
        require(X509_set_issuer_name(certificate, X509_get_subject_name(issuer)));
        sign(certificate, issuer_secret ? issuer_secret : secret);
        fault =
            rfl_credentials_pack(secret, certificate, issuer, key) ? NULL : "the CA is too large";
    }
    rfl_wipe(secret, sizeof secret);
    X509_free(certificate);
    return fault;
}

static const char *issue(request wanted, const rfl_key *authority, rfl_key *key)
{
    rfl_credentials ca;
    if (!authority)
        return certify(&wanted, NULL, NULL, key);
    require(rfl_credentials_open(authority->octets, authority->size, &ca));
    X509 *issuer = d2i_X509(NULL, &ca.certificate, (long)ca.certificate_size);
    const char *fault = issuer && X509_check_ca(issuer) ? certify(&wanted, issuer, ca.secret, key)
                                                        : "--ca is not a CA's key and certificate";
    X509_free(issuer);
    return fault;
}

rfl_status rfl_credentials_issue(rfl_holder holder, const char *name, const rfl_key *authority,
                                 rfl_key *key, rfl_error *error)
{
    request wanted = {holder, name, rfl_random_make((rfl_seed){0}, 0), time(NULL) - DAY_S,
                      LIFE_DAYS};
    const char *fault = issue(wanted, authority, key);
    return fault ? rfl_fail(error, RFL_BAD_INPUT, "%s", fault) : RFL_OK;
}

static request demo_request(rfl_holder holder)
{
    static const char *const names[] = {"demo reader", "demo tag", "demo CA"};
    return (request){holder, names[holder], rfl_random_make((rfl_seed){.given = true}, holder), 0,
                     DEMO_LIFE_DAYS};
}

void rfl_credentials_for_demo(bool of_tag, rfl_key *key)
{
    rfl_key authority;
    require(!issue(demo_request(RFL_HOLDER_CA), NULL, &authority) &&
            !issue(demo_request(of_tag ? RFL_HOLDER_TAG : RFL_HOLDER_READER), &authority, key));
}
