/* The four parts of the mutual authentication, and the keys that come of it. */
#include "suite/ecdsa_ecdh/ecdsa_ecdh.h"

#include "base/secret.h"

#include <string.h>

enum { NONCE_SIZE = 8, MASTER_KEY_SIZE = 16, CERTIFICATE_AT = 3 }; /* after TTPID, type, length */

/* ECDHP: "an OID", its length, and that of P-192. */
static const uint8_t curve_name[32] = {0x01, 0x00, 0x08, 0x2A, 0x86, 0x48,
                                       0xCE, 0x3D, 0x03, 0x01, 0x01};

/* What follows the certificate in the first two parts, and all of the third. */
typedef struct {
    uint8_t curve[sizeof curve_name], nonce[NONCE_SIZE];
} hello;
typedef struct {
    uint8_t nonce[NONCE_SIZE], point[RFL_POINT_SIZE], signature[RFL_SIGNATURE_SIZE];
} offer;
typedef struct {
    uint8_t point[RFL_POINT_SIZE], signature[RFL_SIGNATURE_SIZE], code[RFL_SHA_SIZE];
} proof;

static const size_t tail_sizes[RFL_ECC_PARTS] = {sizeof(hello), sizeof(offer), sizeof(proof),
                                                 RFL_SHA_SIZE};

static void *tail_of(rfl_ecc_state *state, unsigned part)
{
    return state->transcript.octets + state->transcript.ends[part] - tail_sizes[part];
}

static void digest_before(const rfl_ecc_state *state, const uint8_t *field, uint8_t *digest)
{
    rfl_sha256(state->transcript.octets, (size_t)(field - state->transcript.octets), digest);
}

static void code_before(const rfl_ecc_state *state, const uint8_t *field, uint8_t *code)
{
    rfl_hmac_sha256(state->iak, sizeof state->iak, state->transcript.octets,
                    (size_t)(field - state->transcript.octets), code);
}

static bool derive_keys(rfl_ecc_state *state, const uint8_t *peer_point)
{
    struct {
        uint8_t x[RFL_SCALAR_SIZE], nonces[2][NONCE_SIZE], master[RFL_SHA_SIZE];
    } work;
    struct {
        char name[3];
        uint8_t digest[RFL_SHA_SIZE];
    } label;
    const struct {
        const char *name;
        uint8_t *key;
    } keys[] = {{"IAK", state->iak}, {"SIK", state->channel.sik}, {"SEK", state->channel.sek}};
    if (!rfl_curve_agree(state->ephemeral, peer_point, work.x))
        return false;
    memcpy(work.nonces[0], ((hello *)tail_of(state, RFL_ECC_HELLO))->nonce, NONCE_SIZE);
    memcpy(work.nonces[1], ((offer *)tail_of(state, RFL_ECC_OFFER))->nonce, NONCE_SIZE);
    rfl_hmac_sha256(work.nonces, sizeof work.nonces, work.x, sizeof work.x, work.master);
    digest_before(state, ((proof *)tail_of(state, RFL_ECC_PROOF))->code, label.digest);
    for (size_t i = 0; i < RFL_COUNT(keys); i++) {
        memcpy(label.name, keys[i].name, sizeof label.name);
        rfl_hmac_sha256(work.master, MASTER_KEY_SIZE, &label, sizeof label, keys[i].key);
    }
    rfl_wipe(&work, sizeof work);
    rfl_wipe(state->ephemeral, sizeof state->ephemeral);
    return true;
}

/* ---- Sending ---- */

/* There is room, since the parts before have been checked. Returns the tail, to be filled in. */
static void *begin_part(rfl_ecc_state *state, const rfl_credentials *own)
{
    rfl_ecc_transcript *transcript = &state->transcript;
    unsigned part = transcript->part++;
    if (part <= RFL_ECC_OFFER) {
        uint8_t *head = transcript->octets + transcript->size;
        head[0] = 0; /* no trusted third party */
        head[1] = (uint8_t)(part << 4 | own->certificate_size >> 8);
        head[2] = (uint8_t)own->certificate_size;
        memcpy(head + CERTIFICATE_AT, own->certificate, own->certificate_size);
        transcript->size += CERTIFICATE_AT + own->certificate_size;
    }
    transcript->ends[part] = transcript->size += tail_sizes[part];
    return tail_of(state, part);
}

/* The signature follows the point, in both parts that have one. */
static void sign_new_point(rfl_ecc_state *state, const rfl_credentials *own, rfl_random *random,
                           uint8_t *point, uint8_t *signature)
{
    uint8_t digest[RFL_SHA_SIZE];
    rfl_curve_draw(random, state->ephemeral);
    rfl_curve_public(state->ephemeral, point);
    digest_before(state, signature, digest);
    rfl_curve_sign(own->secret, digest, signature);
}

const char *rfl_ecc_compose(rfl_ecc_state *state, const rfl_credentials *own, rfl_random *random)
{
    unsigned part = state->transcript.part;
    void *tail = begin_part(state, own);
    if (part == RFL_ECC_HELLO) {
        hello *fields = tail;
        memcpy(fields->curve, curve_name, sizeof curve_name);
        rfl_random_secret(random, fields->nonce, NONCE_SIZE);
    } else if (part == RFL_ECC_OFFER) {
        offer *fields = tail;
        rfl_random_secret(random, fields->nonce, NONCE_SIZE);
        sign_new_point(state, own, random, fields->point, fields->signature);
    } else if (part == RFL_ECC_PROOF) {
        proof *fields = tail;
        sign_new_point(state, own, random, fields->point, fields->signature);
        if (!derive_keys(state, ((offer *)tail_of(state, RFL_ECC_OFFER))->point))
            return "its point is not on the curve";
        code_before(state, fields->code, fields->code);
    } else {
        code_before(state, tail, tail);
    }
    return NULL;
}

/* ---- Receiving ---- */

static const char *check_certificate(rfl_ecc_state *state, const rfl_credentials *own,
                                     rfl_holder peer, const uint8_t *head, size_t size)
{
    if (size <= CERTIFICATE_AT || size - CERTIFICATE_AT > RFL_CERTIFICATE_MAX || head[0] ||
        (size_t)(head[1] << 8 | head[2]) != ((size_t)peer << 12 | (size - CERTIFICATE_AT)))
        return "its message is malformed";
    return rfl_credentials_vet(own, peer, head + CERTIFICATE_AT, size - CERTIFICATE_AT,
                               state->points[peer]);
}

static const char *check_signature(const rfl_ecc_state *state, rfl_holder peer,
                                   const uint8_t *signature)
{
    uint8_t digest[RFL_SHA_SIZE];
    digest_before(state, signature, digest);
    return rfl_curve_verify(state->points[peer], digest, signature) ? NULL
                                                                    : "its signature is wrong";
}

const char *rfl_ecc_check_in_public(rfl_ecc_state *state, const rfl_credentials *own)
{
    const rfl_ecc_transcript *transcript = &state->transcript;
    unsigned part = transcript->part - 1;
    size_t start = part ? transcript->ends[part - 1] : 0, size = transcript->size - start;
    if (part <= RFL_ECC_OFFER ? size < tail_sizes[part] : size != tail_sizes[part])
        return "its message has the wrong length";
    if (part == RFL_ECC_CONFIRMATION)
        return NULL;
    if (part == RFL_ECC_PROOF)
        return check_signature(state, RFL_HOLDER_READER,
                               ((proof *)tail_of(state, part))->signature);
    const char *fault = check_certificate(state, own, (rfl_holder)part, transcript->octets + start,
                                          size - tail_sizes[part]);
    if (fault)
        return fault;
    if (part == RFL_ECC_OFFER)
        return check_signature(state, RFL_HOLDER_TAG, ((offer *)tail_of(state, part))->signature);
    return memcmp(tail_of(state, part), curve_name, sizeof curve_name) != 0
               ? "it wants another curve"
               : NULL;
}

const char *rfl_ecc_check(rfl_ecc_state *state, const rfl_credentials *own)
{
    unsigned part = state->transcript.part - 1;
    const char *fault = rfl_ecc_check_in_public(state, own);
    if (fault || part <= RFL_ECC_OFFER)
        return fault;
    if (part == RFL_ECC_PROOF && !derive_keys(state, ((proof *)tail_of(state, part))->point))
        return "its point is not on the curve";
    uint8_t expected[RFL_SHA_SIZE];
    const uint8_t *code = state->transcript.octets + state->transcript.size - sizeof expected;
    code_before(state, code, expected);
    return rfl_secret_equal(code, expected, sizeof expected) ? NULL : "its integrity code is wrong";
}

void rfl_ecc_open_channel(rfl_ecc_state *state)
{
    rfl_wipe(state, offsetof(rfl_ecc_state, channel));
    state->channel.open = true;
}
