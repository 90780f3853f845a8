/* What a suite for Type B implements. Its tag hides its ID, and answers arbitration with an RN16.
 *
 * The reader acknowledges that with a challenge, and the tag gives a proof. The two are the
 * evidence, by which the keyring finds the tag. The reader then has the tag renew its key. */
#ifndef RFL_MAC_TYPE_B_SUITE_H
#define RFL_MAC_TYPE_B_SUITE_H

#include "mac/suite.h"

enum { RFL_B_PROOF_BITS = 48 }; /* the evidence has the challenge above these */

typedef struct rfl_type_b_role {
    /* The tag's. `accept` replaces the key, unless it returns false. */
    uint64_t (*prove)(uint64_t id, const uint8_t *key, uint16_t challenge, rfl_random *random);
    bool (*accept)(uint64_t id, uint8_t *key, uint64_t evidence, uint32_t renewal);
    /* The keyring's and the reader's. `renew` replaces the key too. */
    bool (*fits)(uint64_t id, const uint8_t *key, uint64_t evidence);
    uint32_t (*renew)(uint64_t id, uint8_t *key, uint64_t evidence, rfl_random *random);
} rfl_type_b_role;

/* What stands for the ID in the commands that follow a renewal. */
static inline uint64_t rfl_b_alias(uint16_t rn16, uint32_t renewal)
{
    return (uint64_t)rn16 << 32 | renewal;
}

#endif
