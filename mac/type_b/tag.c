#include "mac/type_b/tag.h"

#include "mac/type_b/suite.h"

const char *const rfl_b_state_names[3] = {"ready", "id", "data_exchange"};

static const rfl_b_answer silence = {0};

static const rfl_key_slot *secret_of(const rfl_b_tag *tag)
{
    const rfl_key_slots *keys = &tag->memory.keys;
    for (size_t i = 0; i < keys->count; i++)
        if (keys->slots[i].suite->type_b)
            return &keys->slots[i];
    return NULL;
}

static unsigned octet_at(const rfl_b_tag *tag, uint64_t address)
{
    return tag->memory.type_b[address / 2] >> (address % 2 ? 0 : 8) & 0xFF;
}

static uint64_t id_of(const rfl_b_tag *tag)
{
    uint64_t id = 0;
    for (unsigned i = 0; i < RFL_B_ID_OCTETS; i++)
        id = id << 8 | octet_at(tag, i);
    return id;
}

/* Eight octets as a reader sees them. A hidden ID reads, and compares, as zeros. */
static uint64_t word_at(const rfl_b_tag *tag, uint64_t address)
{
    uint64_t word = 0, first = secret_of(tag) ? RFL_B_ID_OCTETS : 0;
    for (uint64_t at = address; at < address + 8; at++)
        word = word << 8 | (at >= first && at < RFL_B_MEMORY_SIZE ? octet_at(tag, at) : 0);
    return word;
}

static bool compares(const rfl_b_tag *tag, const rfl_command *command)
{
    uint64_t mask = 0;
    for (unsigned i = 0; i < 8; i++)
        mask = mask << 8 | (command->value[RFL_B_MASK] & RFL_B_FIRST_OCTET_IN_MASK >> i ? 0xFF : 0);
    uint64_t own = word_at(tag, command->value[RFL_B_ADDRESS]) & mask;
    uint64_t given = command->value[RFL_B_DATA] & mask;
    const bool results[RFL_B_COMPARISONS] = {own == given, own != given, own > given, own < given};
    return results[command->layout->code % RFL_B_COMPARISONS];
}

static rfl_b_answer arbitrate(rfl_b_tag *tag, const rfl_command *command)
{
    unsigned code = command->layout->code;
    if (code < RFL_B_GROUP_UNSELECT && tag->state == RFL_B_READY && compares(tag, command))
        tag->state = RFL_B_IN_ID;
    if (tag->state != RFL_B_IN_ID)
        return silence;
    if (code >= RFL_B_GROUP_UNSELECT && code < RFL_B_FAIL && compares(tag, command)) {
        tag->state = RFL_B_READY; /* recalled */
        return silence;
    }
    if (code < RFL_B_FAIL)
        tag->count = 0;
    else if (code == RFL_B_FAIL)
        tag->count +=
            tag->count ? tag->count < RFL_B_COUNT_MAX : rfl_random_next(&tag->random) >> 63;
    else if (code == RFL_B_SUCCESS)
        tag->count -= tag->count > 0; /* the floor is recalled */
    if (tag->count)
        return silence;
    if (!secret_of(tag))
        return (rfl_b_answer){id_of(tag), 64, false};
    tag->rn16 = rfl_random_rn16(&tag->random);
    return (rfl_b_answer){tag->rn16, 16, false};
}

static rfl_b_answer status(rfl_b_tag *tag, bool stored)
{
    tag->write_ok = stored;
    return (rfl_b_answer){stored ? RFL_B_STATUS_OK : RFL_B_STATUS_ERROR, 8, stored};
}

static rfl_b_answer exchange_data(rfl_b_tag *tag, const rfl_command *command, int lock_queried)
{
    uint64_t address = command->value[RFL_B_ADDRESS];
    bool *lock = &tag->memory.type_b_locked[address], locked = *lock || address < RFL_B_ID_OCTETS;
    uint16_t *word = &tag->memory.type_b[address / 2];
    unsigned shift = address % 2 ? 0 : 8;
    tag->state = RFL_B_DATA_EXCHANGE;
    switch (command->layout->code) {
    case RFL_B_WRITE:
        if (!locked)
            *word = (uint16_t)((*word & ~(0xFFU << shift)) | command->value[RFL_B_DATA] << shift);
        return status(tag, !locked);
    case RFL_B_QUERY_LOCK:
        tag->lock_queried = (int)address;
        return (rfl_b_answer){(locked ? RFL_B_STATUS_LOCKED : 0U) + tag->write_ok, 8, false};
    case RFL_B_LOCK: /* recalled: it must follow a QUERY_LOCK of the same octet */
        *lock |= lock_queried == (int)address;
        return status(tag, lock_queried == (int)address);
    default:
        return (rfl_b_answer){word_at(tag, address), 64, false};
    }
}

static bool is_addressed(const rfl_b_tag *tag, const rfl_command *command)
{
    if (command->layout->code == RFL_B_DATA_READ && tag->state == RFL_B_READY)
        return false; /* that DATA_EXCHANGE takes it is recalled */
    if (secret_of(tag))
        return tag->renewed && command->value[RFL_B_ID] == tag->alias;
    return command->value[RFL_B_ID] == id_of(tag);
}

static rfl_b_answer authenticate(rfl_b_tag *tag, const rfl_command *command)
{
    const rfl_key_slot *slot = secret_of(tag);
    bool has_answered =
        tag->state == RFL_B_DATA_EXCHANGE || (tag->state == RFL_B_IN_ID && !tag->count);
    if (!slot || !has_answered || command->value[RFL_B_RN16] != tag->rn16)
        return silence;
    const rfl_type_b_role *role = slot->suite->type_b;
    uint8_t *key = tag->memory.keys.pool + slot->at;
    uint64_t data = command->value[RFL_B_DATA];
    if (command->layout->code == RFL_B_ACK) {
        uint64_t proof = role->prove(id_of(tag), key, (uint16_t)data, &tag->random);
        tag->state = RFL_B_DATA_EXCHANGE;
        tag->evidence = data << RFL_B_PROOF_BITS | proof;
        tag->proved = true;
        tag->renewed = false;
        return (rfl_b_answer){proof, RFL_B_PROOF_BITS, false};
    }
    bool accepted = tag->proved && role->accept(id_of(tag), key, tag->evidence, (uint32_t)data);
    tag->proved = false; /* one guess for each proof */
    if (!accepted)
        return silence;
    tag->renewed = true;
    tag->alias = rfl_b_alias(tag->rn16, (uint32_t)data);
    return status(tag, true);
}

void rfl_b_tag_power_up(rfl_b_tag *tag)
{
    tag->state = RFL_B_READY;
    tag->lock_queried = -1;
    tag->proved = tag->renewed = tag->write_ok = false;
}

rfl_b_answer rfl_b_tag_command(rfl_b_tag *tag, const rfl_command *command)
{
    int lock_queried = tag->lock_queried;
    tag->lock_queried = -1;
    if (command->layout->traits & RFL_B_ARBITRATES)
        return arbitrate(tag, command);
    if (command->layout->traits & RFL_B_ADDRESSED)
        return is_addressed(tag, command) ? exchange_data(tag, command, lock_queried) : silence;
    if (command->layout->code != RFL_B_INITIALIZE)
        return authenticate(tag, command);
    rfl_b_tag_power_up(tag);
    return silence;
}

rfl_b_answer rfl_b_tag_undo(rfl_b_tag *tag, const rfl_tag_memory *saved)
{
    tag->memory = *saved;
    return status(tag, false);
}
