#include "mac/key_slots.h"

#include "base/secret.h"

#include <string.h>

rfl_key_slot *rfl_key_slot_find(rfl_key_slots *keys, const struct rfl_suite *suite, unsigned id)
{
    for (size_t i = 0; i < keys->count; i++)
        if (keys->slots[i].suite == suite && keys->slots[i].id == id)
            return &keys->slots[i];
    return NULL;
}

static void release_octets(rfl_key_slots *keys, const rfl_key_slot *slot)
{
    size_t at = slot->at, size = slot->size;
    memmove(keys->pool + at, keys->pool + at + size, keys->pool_used - at - size);
    keys->pool_used -= size;
    rfl_wipe(keys->pool + keys->pool_used, size);
    for (size_t i = 0; i < keys->count; i++)
        if (keys->slots[i].at > at)
            keys->slots[i].at -= size;
}

rfl_key_slot *rfl_key_slot_put(rfl_key_slots *keys, const struct rfl_suite *suite, unsigned id,
                               const uint8_t *octets, size_t size)
{
    rfl_key_slot *slot = rfl_key_slot_find(keys, suite, id);
    if (keys->pool_used - (slot ? slot->size : 0) + size > sizeof keys->pool ||
        (!slot && keys->count == RFL_COUNT(keys->slots)))
        return NULL;
    if (slot) {
        release_octets(keys, slot);
    } else {
        slot = &keys->slots[keys->count++];
        *slot = (rfl_key_slot){.suite = suite, .id = id};
    }
    slot->at = keys->pool_used;
    slot->size = size;
    memcpy(keys->pool + slot->at, octets, size);
    keys->pool_used += size;
    return slot;
}

void rfl_key_slot_delete(rfl_key_slots *keys, rfl_key_slot *slot)
{
    release_octets(keys, slot);
    keys->count--;
    memmove(slot, slot + 1, (size_t)(keys->slots + keys->count - slot) * sizeof *slot);
}
