/* Keeps track of a tag whose EPC the visit changes, and so of its keys, which are filed by EPC. */
#include "mac/gen2/visit.h"

#include "mac/tag_memory.h"

enum { PC_AT = 1, EPC_AT = 2, EPC_WORDS_MAX = 31 };

/* Words past the EPC's end are unknown, and are taken for zeros. */
static uint16_t word_after(const rfl_visit *visit, const rfl_command *command, uint64_t address)
{
    uint64_t offset = address - command->value[RFL_POINTER];
    rfl_command_type type = rfl_type_of(command);
    if (type == RFL_WRITE && offset == 0)
        return (uint16_t)(command->value[RFL_PAYLOAD] ^ visit->cover);
    if (type == RFL_BLOCK_WRITE && offset < command->data.count / 16)
        return (uint16_t)rfl_bits_field(&command->data, 16 * offset, 16);
    if (type == RFL_BLOCK_ERASE && offset < command->value[RFL_LENGTH])
        return 0;
    if (address == PC_AT) {
        uint64_t words = type == RFL_UNTRACEABLE ? command->value[RFL_HIDE_EPC] & EPC_WORDS_MAX
                                                 : visit->epc.count / 16;
        return (uint16_t)(words << RFL_PC_LENGTH_SHIFT);
    }
    uint64_t at = 16 * (address - EPC_AT);
    return at < visit->epc.count ? (uint16_t)rfl_bits_field(&visit->epc, at, 16) : 0;
}

/* Copies the keys before the command is sent, so that they are there whatever becomes of it. */
rfl_step rfl_visit_foresee_epc(rfl_visit *visit, const rfl_command *command)
{
    rfl_command_type type = rfl_type_of(command);
    bool writes = type == RFL_WRITE || type == RFL_BLOCK_WRITE || type == RFL_BLOCK_ERASE;
    if (type != RFL_UNTRACEABLE && !(writes && command->value[RFL_BANK] == RFL_BANK_EPC))
        return RFL_STEP_DONE;
    if (!visit->hidden)
        visit->filed_as = visit->epc;
    visit->hidden |= !writes;
    unsigned words = word_after(visit, command, PC_AT) >> RFL_PC_LENGTH_SHIFT;
    rfl_bits_clear(&visit->other_epc);
    for (unsigned i = 0; i < words; i++)
        rfl_bits_put(&visit->other_epc, word_after(visit, command, EPC_AT + i), 16);
    /* Many tags may share a shortened EPC, so their keys stay under the whole one. */
    return writes ? rfl_visit_rename_keys(visit, &visit->other_epc) : RFL_STEP_DONE;
}

const rfl_bits *rfl_visit_try_other_epc(rfl_visit *visit)
{
    rfl_bits tried = visit->epc;
    visit->epc = visit->other_epc;
    visit->other_epc = tried;
    return &visit->epc;
}
