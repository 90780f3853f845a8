#include "base/event_json.h"
#include "base/parse.h"
#include "tests/support/unit.h"

#include <math.h>
#include <string.h>

TEST(ebv_values_are_those_of_annex_a)
{
    static const struct {
        uint32_t value;
        const char *bits;
    } cases[] = {{0, "00"},       {127, "7F"},       {128, "8100"},
                 {16383, "FF7F"}, {16384, "818000"}, {UINT32_MAX, "8FFFFFFF7F"}};
    for (size_t i = 0; i < RFL_COUNT(cases); i++) {
        rfl_bits bits = {0};
        rfl_bits_put_ebv(&bits, cases[i].value);
        assert_bits(&bits, cases[i].bits);
        rfl_cursor cursor = rfl_cursor_on(&bits);
        assert_int_equal(rfl_take_ebv(&cursor), cases[i].value);
        assert_true(rfl_cursor_done(&cursor));
    }
}

TEST(an_ebv_that_is_cut_or_too_large_fails)
{
    for (const char *const *text = (const char *const[]){"81", "FFFFFFFFFF7F", NULL}; *text;
         text++) {
        rfl_bits bits = bits_of(*text);
        rfl_cursor cursor = rfl_cursor_on(&bits);
        rfl_take_ebv(&cursor);
        assert_true(cursor.failed);
    }
}

TEST(bits_past_the_limit_are_dropped_and_flagged)
{
    rfl_bits bits = {.count = RFL_BITS_MAX - 3};
    rfl_bits_put(&bits, 0xFF, 8);
    assert_true(bits.overflow);
    assert_int_equal(bits.count, RFL_BITS_MAX);
}

TEST(hex_is_taken_as_people_write_it)
{
    rfl_bits bits;
    rfl_error error;
    assert_int_equal(rfl_parse_hex("key", " 0xCa 0Xfe f00D\r\n", 32, 32, 8, &bits, &error), RFL_OK);
    assert_bits(&bits, "CAFEF00D");
    assert_int_equal(rfl_parse_hex("key", "3.0E+23", 32, 32, 8, &bits, &error), RFL_BAD_INPUT);
    assert_non_null(strstr(error.message, "spreadsheet"));
    assert_int_equal(rfl_parse_hex("key", "CAFEF0", 32, 32, 8, &bits, &error), RFL_BAD_INPUT);
    assert_null(strstr(error.message, "CAFE"));
}

TEST(json_escapes_text_and_nests_groups)
{
    static char text[RFL_EVENT_JSON_MAX];
    rfl_event event;
    rfl_event_begin(&event, RFL_EVENT_NOTE, 0.0025);
    rfl_event_text(&event, "a", "\"\\\n");
    rfl_event_real(&event, "b", -0.046, 2);
    rfl_event_real(&event, "c", NAN, 1);
    rfl_event_group(&event, "inner");
    rfl_event_boolean(&event, "d", true);
    rfl_event_to_json(&event, text);
    assert_string_equal(text,
                        "{\"event\":\"note\",\"t\":0.0025000,\"a\":\"\\\"\\\\\\u000a\",\"b\":-0.05,"
                        "\"c\":null,\"inner\":{\"d\":true}}");
}

MAIN(RUN(ebv_values_are_those_of_annex_a), RUN(an_ebv_that_is_cut_or_too_large_fails),
     RUN(bits_past_the_limit_are_dropped_and_flagged), RUN(hex_is_taken_as_people_write_it),
     RUN(json_escapes_text_and_nests_groups))
