/* A tag's keys, by suite and key ID. They lie in no memory bank, so no command can read them. */
#ifndef RFL_MAC_KEY_SLOTS_H
#define RFL_MAC_KEY_SLOTS_H

#include "mac/key.h"

/* ISO/IEC 18000-63, Tables 6.22 and 6.23. */
enum {
    RFL_PRIVILEGE_SUPERUSER = 0x8000,
    RFL_PRIVILEGE_AUTH_KILL = 0x4000,
    RFL_PRIVILEGE_UNTRACEABLE = 0x2000,
    RFL_PRIVILEGES_OF_OWNER = 0xE000 /* all three: what a key has unless told otherwise */
};

struct rfl_suite;

typedef struct rfl_key_slot {
    const struct rfl_suite *suite;
    unsigned id;
    uint16_t privileges;
    bool write_locked, permalocked;
    size_t at, size; /* in the pool */
} rfl_key_slot;

typedef struct rfl_key_slots {
    size_t count, pool_used;
    rfl_key_slot slots[48];
    uint8_t pool[2 * RFL_KEY_MAX];
} rfl_key_slots;

rfl_key_slot *rfl_key_slot_find(rfl_key_slots *keys, const struct rfl_suite *suite, unsigned id);

static inline const uint8_t *rfl_key_slot_octets(const rfl_key_slots *keys,
                                                 const rfl_key_slot *slot)
{
    return keys->pool + slot->at;
}

/* Adds or replaces a key, keeping its privileges and locks. NULL, and no change, if it is full. */
rfl_key_slot *rfl_key_slot_put(rfl_key_slots *keys, const struct rfl_suite *suite, unsigned id,
                               const uint8_t *octets, size_t size);
void rfl_key_slot_delete(rfl_key_slots *keys, rfl_key_slot *slot);

#endif
