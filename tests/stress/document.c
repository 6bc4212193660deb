#include "stress/document.h"

#include <inttypes.h>

enum {
    WORDS = 200,
    KINDS = 7,
};

static unsigned common_word(Dice *dice) {
    return dice_below(dice, 1 + dice_below(dice, WORDS));
}

/* A few are too large to ride along with a checkpoint, so that replicas must fetch files. */
static void put_ballast(Buffer *out, Dice *dice) {
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+-";
    size_t length = dice_one_in(dice, 200) ? 200 * KIB : dice_below(dice, 400);
    for (size_t i = 0; i < length; i++)
        buffer_append_u8(out, letters[dice_next(dice) % 64]);
}

static void put_fields(Buffer *out, unsigned id, uint64_t tag, bool with_ballast) {
    Dice dice = {tag * 1000003 + id};
    buffer_printf(out, "{\"id\":%u,\"put\":%" PRIu64 ",\"kind\":\"k%u\",\"text\":\"", id, tag,
                  dice_below(&dice, KINDS));
    for (unsigned words = 1 + dice_below(&dice, 20); words > 0; words--)
        buffer_printf(out, "w%u ", common_word(&dice));
    if (with_ballast) {
        buffer_append_text(out, "\",\"ballast\":\"");
        put_ballast(out, &dice);
    }
    buffer_append_text(out, "\"}");
}

void document_put(Buffer *out, unsigned id, uint64_t tag) {
    put_fields(out, id, tag, true);
}

bool document_is_sound(const json_t *source, unsigned id, bool with_ballast) {
    AUTO_BUFFER text = {0};
    put_fields(&text, id, number_at(source, "put"), with_ballast);
    AUTO(json_t) *expected = json_loads(buffer_text(&text), 0, NULL);
    if (number_at(source, "patch"))
        json_object_set_new(expected, "patch", json_integer((json_int_t)number_at(source, "patch")));
    return json_equal(source, expected);
}

char *document_query(Dice *dice) {
    unsigned first = common_word(dice), second = common_word(dice);
    switch (dice_below(dice, 4)) {
    case 0:
        return xformat("{\"_source\":false,\"size\":30,\"query\":{\"match\":{\"text\":\"w%u w%u\"}}}", first,
                       second);
    case 1:
        return xformat("{\"_source\":false,\"query\":{\"bool\":{\"should\":{\"match_phrase\":{\"text\":"
                       "\"w%u w%u\"}},\"filter\":{\"term\":{\"kind\":\"k%u\"}}}}}",
                       first, second, second % KINDS);
    case 2:
        return xformat("{\"_source\":false,\"size\":30,\"sort\":[{\"kind\":\"desc\"}],"
                       "\"query\":{\"range\":{\"id\":{\"gte\":%u}}}}",
                       first);
    default:
        return xstrdup("{\"size\":0,\"aggs\":{\"kinds\":{\"terms\":{\"field\":\"kind\"}}}}");
    }
}
