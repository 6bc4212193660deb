/* Date math, in a zone with a fixed offset: every day has 24 hours. */
#include <ctype.h>

#include "common/utf8.h"
#include "index/mapping/calendar.h"
#include "index/mapping/date.h"

typedef struct {
    int months;
    int64_t ms;
} Unit;

static const Unit UNITS[256] = {
    ['y'] = {12, 0},      ['M'] = {1, 0},       ['w'] = {0, 7 * DAY_MS}, ['d'] = {0, DAY_MS},
    ['h'] = {0, HOUR_MS}, ['H'] = {0, HOUR_MS}, ['m'] = {0, MINUTE_MS},  ['s'] = {0, SECOND_MS},
};

/* These two return false if the result is out of range. */
static bool add_units(int64_t *ms, int64_t count, Unit unit) {
    if (unit.ms)
        return !__builtin_add_overflow(*ms, count * unit.ms, ms);
    CivilTime time = calendar_from_ms(*ms);
    int64_t *parts = time.parts, months = parts[TIME_YEAR] * 12 + parts[TIME_MONTH] - 1 + count * unit.months;
    parts[TIME_YEAR] = floor_divide(months, 12);
    parts[TIME_MONTH] = floor_modulo(months, 12) + 1;
    parts[TIME_DAY] = MIN(parts[TIME_DAY], calendar_month_length(parts[TIME_YEAR], parts[TIME_MONTH]));
    return calendar_to_ms(&time, ms);
}

static bool round_to_unit(int64_t *ms, Unit unit, bool up) {
    bool fits;
    if (unit.months) {
        CivilTime time = calendar_from_ms(*ms);
        CivilTime first = {{time.parts[TIME_YEAR], unit.months == 1 ? time.parts[TIME_MONTH] : 1, 1}};
        fits = calendar_to_ms(&first, ms);
    } else if (unit.ms > DAY_MS) {
        fits = !__builtin_sub_overflow(*ms, floor_modulo(*ms, DAY_MS) + calendar_weekday(*ms) * DAY_MS, ms);
    } else {
        fits = !__builtin_sub_overflow(*ms, floor_modulo(*ms, unit.ms), ms);
    }
    if (!fits || !up)
        return fits;
    return add_units(ms, 1, unit) && !__builtin_sub_overflow(*ms, 1, ms);
}

static Error *bad_math(const char *fault, Slice math) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "%s for date math [%.*s]", fault, EXCERPT_ARGS(math));
}

static Error *apply_math(Slice math, DateDefaults defaults, int64_t *ms) {
    bool fits = !__builtin_add_overflow(*ms, defaults.zone_ms, ms);
    for (size_t at = 0; fits && at < math.length;) {
        uint8_t operation = math.data[at++];
        if (operation != '+' && operation != '-' && operation != '/')
            return bad_math("operator not supported", math);
        int64_t count = 0;
        size_t digits = 0;
        for (; at < math.length && isdigit(math.data[at]); at++, digits++) {
            if (digits == 9)
                return bad_math("number too large", math);
            count = count * 10 + (math.data[at] - '0');
        }
        if (at == math.length)
            return bad_math("missing unit", math);
        count = digits ? count : 1;
        Unit unit = UNITS[math.data[at++]];
        if (!unit.months && !unit.ms)
            return bad_math("unit not supported", math);
        if (operation == '/' && count != 1)
            return bad_math("rounding `/` can only be used on single unit types", math);
        fits = operation == '/' ? round_to_unit(ms, unit, defaults.round_up)
                                : add_units(ms, operation == '-' ? -count : count, unit);
    }
    if (!fits || __builtin_sub_overflow(*ms, defaults.zone_ms, ms))
        return bad_math("result out of range", math);
    return NULL;
}

Error *date_parse_math(const char *format, Slice text, DateDefaults defaults, int64_t now_ms, int64_t *ms) {
    if (text.length >= 3 && memcmp(text.data, "now", 3) == 0) {
        if (!now_ms)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "[now] is not supported here");
        *ms = now_ms;
        return apply_math(slice_of(text.data + 3, text.length - 3), defaults, ms);
    }
    const uint8_t *bar = text.length ? memmem(text.data, text.length, "||", 2) : NULL;
    if (!bar)
        return date_parse(format, text, defaults, ms);
    Slice anchor = slice_of(text.data, (size_t)(bar - text.data));
    TRY(date_parse(format, anchor, (DateDefaults){.zone_ms = defaults.zone_ms}, ms));
    return apply_math(slice_of(bar + 2, text.length - anchor.length - 2), defaults, ms);
}
