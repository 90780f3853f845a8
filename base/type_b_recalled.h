/* Every value of ISO/IEC 18000-6 Type B that this project has only from memory. None has been
 * checked against the standard or a real tag. Levels are half bits, and 1 is the higher one. */
#ifndef RFL_BASE_TYPE_B_RECALLED_H
#define RFL_BASE_TYPE_B_RECALLED_H

#define RFL_B_STEADY_US 400.0 /* of carrier before each command */
#define RFL_B_WRITE_US 15000.0
#define RFL_B_RESYNC "01010101010101010101" /* after that wait */
#define RFL_B_SLOWEST_HALF_BIT_US 50.0      /* the forward link's other rate, 10 kbit/s */

#define RFL_B_REPLY_PREAMBLE "00000101010101010101000110110001"
#define RFL_B_REPLY_HAS_DUMMY_BIT false
#define RFL_B_QUIET_RETURN_BITS 16.0 /* before a reply, less the forward bits below */
#define RFL_B_QUIET_LESS_FORWARD_BITS 0.75

enum {
    RFL_B_FIRST_OCTET_IN_MASK = 0x80,
    RFL_B_COUNT_MAX = 0xFF,
    RFL_B_STATUS_ERROR = 0xFF,
    RFL_B_STATUS_LOCKED = 0xFE, /* QUERY_LOCK's answer; WRITE_OK is added to it */
    RFL_B_ID_OCTETS = 8,        /* at address 0 */
    RFL_B_FIRST_CUSTOM_CODE = 0xA0
};

/* The rules that are no single value are marked "recalled" where they are used: the fields of
 * GROUP_UNSELECT, DATA_READ, LOCK and QUERY_LOCK in mac/type_b/command.c, and the effects of
 * GROUP_UNSELECT, SUCCESS, DATA_READ and LOCK in mac/type_b/tag.c. */

#endif
