#include "index/mapping/date_pattern.h"

#include <ctype.h>
#include <inttypes.h>

#include "index/mapping/calendar.h"

enum {
    SECTIONS_MAX = 8 /* optional sections inside each other */
};

static const char *const MONTHS[] = {"January", "February", "March",     "April",   "May",      "June",
                                     "July",    "August",   "September", "October", "November", "December"};
static const char *const WEEKDAYS[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                       "Friday", "Saturday", "Sunday"};
static const char *const HALVES[] = {"AM", "PM"};

/* The letters that a user's pattern may hold, how often in a row, and the part that each stands for. */
static const struct {
    uint8_t most;
    TimePart part;
} LETTERS[128] = {
    ['y'] = {4, TIME_YEAR},
    ['u'] = {4, TIME_YEAR},
    ['M'] = {4, TIME_MONTH},
    ['d'] = {2, TIME_DAY},
    ['H'] = {2, TIME_HOUR},
    ['h'] = {2, TIME_HOUR},
    ['m'] = {2, TIME_MINUTE},
    ['s'] = {2, TIME_SECOND},
    ['S'] = {9, TIME_MILLI},
    ['E'] = {4},
    ['a'] = {1},
    ['X'] = {3},
    ['x'] = {3},
    ['Z'] = {3},
};

/* A row of one letter, a bracket, or literal text. */
typedef struct {
    char symbol; /* 0 for literal text, and a quote for one that is not closed */
    Slice text;
} Element;

static Slice take(Slice *rest, size_t length) {
    Slice taken = slice_of(rest->data, length);
    *rest = slice_of(rest->data + length, rest->length - length);
    return taken;
}

static Element next_element(Slice *pattern) {
    uint8_t first = pattern->data[0];
    if (first == '\'') {
        const uint8_t *close = memchr(pattern->data + 1, '\'', pattern->length - 1);
        if (!close)
            return (Element){'\'', take(pattern, pattern->length)};
        size_t inside = (size_t)(close - pattern->data) - 1;
        Slice quoted = take(pattern, inside + 2);
        /* Two quotes in a row stand for one, inside quoted text too. */
        bool doubled = inside == 0 || (pattern->length && pattern->data[0] == '\'');
        return (Element){0, slice_of(quoted.data + 1, inside + doubled)};
    }
    size_t length = 1;
    bool letter = first < 0x80 && isalpha(first);
    while (letter && length < pattern->length && pattern->data[length] == first)
        length++;
    return (Element){letter || first == '[' || first == ']' ? (char)first : 0, take(pattern, length)};
}

Error *date_pattern_check(Slice pattern) {
    if (!pattern.length)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the pattern is empty");
    int depth = 0;
    bool clock_hour = false, half = false;
    while (pattern.length) {
        Element element = next_element(&pattern);
        depth += (element.symbol == '[') - (element.symbol == ']');
        clock_hour |= element.symbol == 'h';
        half |= element.symbol == 'a';
        if (element.symbol == '\'')
            return error_new(ERROR_ILLEGAL_ARGUMENT, "a quote is not closed");
        if (depth < 0 || depth > SECTIONS_MAX)
            break;
        if (isalpha(element.symbol) && element.text.length > LETTERS[(int)element.symbol].most)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "the pattern letters [%.*s] are not supported",
                             SLICE_ARGS(element.text));
    }
    if (depth)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "brackets must pair up, at most %d deep", SECTIONS_MAX);
    if (clock_hour != half)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the pattern letters [h] and [a] need each other");
    return NULL;
}

typedef struct {
    Slice rest;
    CivilTime time;
    int32_t zone_ms;
    int weekday, half; /* -1 unless the text names one */
} Parse;

static bool accept_bytes(Slice *rest, Slice expected) {
    if (rest->length < expected.length || !slice_equal(slice_of(rest->data, expected.length), expected))
        return false;
    take(rest, expected.length);
    return true;
}

static bool accept_text(Slice *rest, const char *expected) {
    return accept_bytes(rest, slice_from_text(expected));
}

/* Returns how many digits it took: none, unless there are at least `least`. */
static size_t read_digits(Slice *rest, size_t least, size_t most, int64_t *value) {
    size_t count = 0;
    for (*value = 0; count < MIN(most, rest->length) && isdigit(rest->data[count]); count++)
        *value = *value * 10 + (rest->data[count] - '0');
    return count < least ? 0 : take(rest, count).length;
}

static bool read_fraction(Slice *rest, size_t least, size_t most, int64_t *ms) {
    size_t count = read_digits(rest, least, most, ms);
    for (size_t i = count; i < 9; i++)
        *ms *= 10;
    *ms /= 1000000;
    return count > 0;
}

static Slice name_in(const char *name, size_t letters) {
    return slice_of(name, letters == 4 ? strlen(name) : MIN(strlen(name), 3));
}

/* The name's place in the list, or -1. */
static int read_name(Slice *rest, const char *const *names, int count, size_t letters) {
    for (int i = 0; i < count; i++)
        if (accept_bytes(rest, name_in(names[i], letters)))
            return i;
    return -1;
}

static bool read_zone(Slice *rest, int32_t *zone_ms) {
    *zone_ms = 0;
    if (accept_text(rest, "Z"))
        return true;
    bool named = accept_text(rest, "UTC") || accept_text(rest, "GMT"), negative = accept_text(rest, "-");
    if (!negative && !accept_text(rest, "+"))
        return named;
    int64_t hours, minutes = 0;
    if (!read_digits(rest, 2, 2, &hours))
        return false;
    bool has_minutes = accept_text(rest, ":") || (rest->length && isdigit(rest->data[0]));
    if (has_minutes && !read_digits(rest, 2, 2, &minutes))
        return false;
    *zone_ms = (int32_t)(hours * HOUR_MS + minutes * MINUTE_MS) * (negative ? -1 : 1);
    return minutes < 60 && abs(*zone_ms) <= 18 * HOUR_MS;
}

bool date_zone_parse(Slice text, int32_t *zone_ms) {
    return text.length && read_zone(&text, zone_ms) && text.length == 0;
}

static bool read_year(Slice *rest, size_t letters, bool lenient, int64_t *year) {
    if (letters == 2) {
        bool found = read_digits(rest, 2, 2, year);
        *year += 2000;
        return found;
    }
    bool negative = accept_text(rest, "-");
    size_t most = !negative && accept_text(rest, "+") ? 9 : lenient ? 5 : 4;
    bool found = read_digits(rest, lenient ? 1 : letters, most, year);
    *year *= negative ? -1 : 1;
    return found;
}

static bool read_element(Parse *parse, Element element, bool lenient) {
    size_t letters = element.text.length;
    Slice *rest = &parse->rest;
    int64_t *part = &parse->time.parts[LETTERS[(int)element.symbol].part];
    switch (element.symbol) {
    case 0:
        return accept_bytes(rest, element.text);
    case 'y':
    case 'u':
        return read_year(rest, letters, lenient, part);
    case 'S':
        return read_fraction(rest, letters, letters, part);
    case 'f':
        return (accept_text(rest, ".") || accept_text(rest, ",")) &&
               read_fraction(rest, 1, 9, &parse->time.parts[TIME_MILLI]);
    case 'E':
        parse->weekday = read_name(rest, WEEKDAYS, COUNT_OF(WEEKDAYS), letters);
        return parse->weekday >= 0;
    case 'a':
        parse->half = read_name(rest, HALVES, COUNT_OF(HALVES), letters);
        return parse->half >= 0;
    case 'X':
    case 'x':
    case 'Z':
    case 'o':
        return read_zone(rest, &parse->zone_ms);
    default:
        if (letters <= 2)
            return read_digits(rest, lenient ? 1 : letters, 2, part);
        *part = read_name(rest, MONTHS, COUNT_OF(MONTHS), letters) + 1;
        return *part > 0;
    }
}

static void skip_section(Slice *pattern) {
    for (int depth = 1; depth > 0;) {
        char symbol = next_element(pattern).symbol;
        depth += (symbol == '[') - (symbol == ']');
    }
}

/* Reads to the end of the pattern or of the open section. A section that fails is as if it were absent. */
static bool read_section(Parse *parse, Slice *pattern, bool lenient) {
    while (pattern->length) {
        Element element = next_element(pattern);
        if (element.symbol == ']')
            break;
        if (element.symbol == '[') {
            Parse attempt = *parse;
            if (read_section(&attempt, pattern, lenient))
                *parse = attempt;
            else
                skip_section(pattern);
        } else if (!read_element(parse, element, lenient)) {
            return false;
        }
    }
    return true;
}

bool date_pattern_parse(Slice pattern, bool lenient, Slice text, DateDefaults defaults, int64_t *ms) {
    /* As in OpenSearch, a missing month or day is the first one even when rounding up. */
    static const CivilTime LOWEST = {{1970, 1, 1}}, HIGHEST = {{1970, 1, 1, 23, 59, 59, 999}};
    Parse parse = {text, defaults.round_up ? HIGHEST : LOWEST, defaults.zone_ms, -1, -1};
    if (!text.length || !read_section(&parse, &pattern, lenient) || parse.rest.length)
        return false;
    int64_t *hour = &parse.time.parts[TIME_HOUR];
    if (parse.half >= 0) {
        if (*hour < 1 || *hour > 12)
            return false;
        *hour = *hour % 12 + parse.half * 12;
    }
    if (!calendar_to_ms(&parse.time, ms) || (parse.weekday >= 0 && parse.weekday != calendar_weekday(*ms)))
        return false;
    *ms -= parse.zone_ms;
    return true;
}

static void print_element(Element element, const CivilTime *time, int weekday, Buffer *out) {
    int letters = (int)element.text.length;
    int64_t part = time->parts[LETTERS[(int)element.symbol].part];
    switch (element.symbol) {
    case 0:
        buffer_append_slice(out, element.text);
        break;
    case '[':
    case ']':
        break;
    case 'y':
    case 'u':
        if (letters == 2)
            buffer_printf(out, "%02" PRId64, floor_modulo(part, 100));
        else
            buffer_printf(out, "%s%0*" PRId64,
                          part < 0      ? "-"
                          : part > 9999 ? "+"
                                        : "",
                          letters, imaxabs(part));
        break;
    case 'S':
        buffer_printf(out, "%03" PRId64 "000000", part);
        out->length -= (size_t)(9 - letters);
        break;
    case 'f':
        buffer_printf(out, ".%03" PRId64, time->parts[TIME_MILLI]);
        break;
    case 'E':
        buffer_append_slice(out, name_in(WEEKDAYS[weekday], element.text.length));
        break;
    case 'a':
        buffer_append_text(out, HALVES[time->parts[TIME_HOUR] / 12]);
        break;
    case 'X':
    case 'o':
        buffer_append_u8(out, 'Z');
        break;
    case 'x':
    case 'Z':
        buffer_append_text(out, element.symbol == 'Z' || letters == 2 ? "+0000"
                                : letters == 1                        ? "+00"
                                                                      : "+00:00");
        break;
    default:
        if (letters > 2)
            buffer_append_slice(out, name_in(MONTHS[part - 1], element.text.length));
        else
            buffer_printf(out, "%0*" PRId64, letters, element.symbol == 'h' ? (part + 11) % 12 + 1 : part);
    }
}

void date_pattern_print(Slice pattern, int64_t ms, Buffer *out) {
    CivilTime time = calendar_from_ms(ms);
    while (pattern.length)
        print_element(next_element(&pattern), &time, calendar_weekday(ms), out);
}
