#include "index/mapping/date.h"

#include <ctype.h>
#include <inttypes.h>

#include "common/utf8.h"
#include "index/mapping/calendar.h"

#define ISO_OPTIONAL "yyyy[-MM[-dd]]['T'[HH[:mm[:ss[f]]][o]]]"

/* With "strict_" in front, numbers need their leading zeros; in the basic_ formats they always do. */
static const struct {
    const char *name, *pattern;
} NAMED[] = {
    {"date_optional_time", ISO_OPTIONAL},
    {"date_optional_time_nanos", ISO_OPTIONAL},
    {"iso8601", ISO_OPTIONAL},
    {"date", "yyyy-MM-dd"},
    {"date_time", "yyyy-MM-dd'T'HH:mm:ss[f]o"},
    {"date_time_no_millis", "yyyy-MM-dd'T'HH:mm:sso"},
    {"date_hour", "yyyy-MM-dd'T'HH"},
    {"date_hour_minute", "yyyy-MM-dd'T'HH:mm"},
    {"date_hour_minute_second", "yyyy-MM-dd'T'HH:mm:ss"},
    {"date_hour_minute_second_millis", "yyyy-MM-dd'T'HH:mm:ssf"},
    {"date_hour_minute_second_fraction", "yyyy-MM-dd'T'HH:mm:ssf"},
    {"year", "yyyy"},
    {"year_month", "yyyy-MM"},
    {"year_month_day", "yyyy-MM-dd"},
    {"hour", "HH"},
    {"hour_minute", "HH:mm"},
    {"hour_minute_second", "HH:mm:ss"},
    {"hour_minute_second_millis", "HH:mm:ssf"},
    {"hour_minute_second_fraction", "HH:mm:ssf"},
    {"time", "HH:mm:ssfo"},
    {"time_no_millis", "HH:mm:sso"},
    {"t_time", "'T'HH:mm:ssfo"},
    {"t_time_no_millis", "'T'HH:mm:sso"},
    {"basic_date", "yyyyMMdd"},
    {"basic_date_time", "yyyyMMdd'T'HHmmssfo"},
    {"basic_date_time_no_millis", "yyyyMMdd'T'HHmmsso"},
    {"basic_time", "HHmmssfo"},
    {"basic_time_no_millis", "HHmmsso"},
};

/* One of a format's alternatives. */
typedef struct {
    int epoch_unit_ms; /* 0 unless it is a count since 1970 */
    Slice pattern;
    bool named, lenient;
} Choice;

static bool starts_with(Slice text, const char *prefix) {
    return text.length >= strlen(prefix) && memcmp(text.data, prefix, strlen(prefix)) == 0;
}

static Choice choice_named(Slice name) {
    if (slice_is(name, "epoch_millis"))
        return (Choice){.epoch_unit_ms = 1, .named = true};
    if (slice_is(name, "epoch_second"))
        return (Choice){.epoch_unit_ms = SECOND_MS, .named = true};
    size_t prefix = starts_with(name, "strict_") ? strlen("strict_") : 0;
    Slice bare = slice_of(name.data + prefix, name.length - prefix);
    for (size_t i = 0; i < COUNT_OF(NAMED); i++)
        if (slice_is(bare, NAMED[i].name))
            return (Choice){0, slice_from_text(NAMED[i].pattern), true,
                            !prefix && !starts_with(bare, "basic_") && !slice_is(bare, "iso8601")};
    return (Choice){.pattern = name};
}

/* After the last one, `rest->data` is NULL. */
static Choice next_choice(Slice *rest) {
    const uint8_t *bar = memmem(rest->data, rest->length, "||", 2);
    Slice name = slice_of(rest->data, bar ? (size_t)(bar - rest->data) : rest->length);
    *rest = bar ? slice_of(bar + 2, rest->length - name.length - 2) : (Slice){0};
    return choice_named(name);
}

Error *date_format_check(Slice format) {
    if (!format.length || format.length > DATE_FORMAT_LENGTH_MAX || memchr(format.data, 0, format.length))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "Invalid format: [%.*s]: it must be text of 1 to %d bytes",
                         EXCERPT_ARGS(format), DATE_FORMAT_LENGTH_MAX);
    for (Slice rest = format; rest.data;) {
        Choice choice = next_choice(&rest);
        if (!choice.named)
            TRY(error_wrap(date_pattern_check(choice.pattern), "Invalid format: [%.*s]", SLICE_ARGS(format)));
    }
    return NULL;
}

static bool parse_epoch(Slice text, int unit_ms, bool round_up, int64_t *ms) {
    bool negative = starts_with(text, "-");
    size_t at = negative;
    int64_t size = 0;
    for (; at < text.length && isdigit(text.data[at]); at++)
        if (__builtin_mul_overflow(size, 10, &size) ||
            __builtin_add_overflow(size, text.data[at] - '0', &size))
            return false;
    if (at == negative || __builtin_mul_overflow(size, unit_ms, &size))
        return false;
    if (at == text.length)
        return !__builtin_add_overflow(negative ? -size : size, round_up ? unit_ms - 1 : 0, ms);
    if (text.data[at++] != '.')
        return false;
    int64_t fraction = 0;
    bool finer = false; /* than a millisecond; such a time belongs to the millisecond before it */
    for (int place = unit_ms / 10; at < text.length; at++, place /= 10) {
        if (!isdigit(text.data[at]))
            return false;
        fraction += place * (text.data[at] - '0');
        finer |= place == 0 && text.data[at] != '0';
    }
    return !__builtin_add_overflow(negative ? -size : size, negative ? -fraction - finer : fraction, ms);
}

bool date_try_parse(const char *format, Slice text, DateDefaults defaults, int64_t *ms) {
    for (Slice rest = slice_from_text(format); rest.data;) {
        Choice choice = next_choice(&rest);
        if (choice.epoch_unit_ms ? parse_epoch(text, choice.epoch_unit_ms, defaults.round_up, ms)
                                 : date_pattern_parse(choice.pattern, choice.lenient, text, defaults, ms))
            return true;
    }
    return false;
}

Error *date_parse(const char *format, Slice text, DateDefaults defaults, int64_t *ms) {
    if (date_try_parse(format, text, defaults, ms))
        return NULL;
    return error_new(ERROR_ILLEGAL_ARGUMENT, "failed to parse date field [%.*s] with format [%s]",
                     EXCERPT_ARGS(text), format);
}

void date_print(const char *format, int64_t ms, Buffer *out) {
    Slice rest = slice_from_text(format);
    Choice choice = next_choice(&rest);
    if (!choice.epoch_unit_ms) {
        date_pattern_print(choice.pattern, ms, out);
        return;
    }
    uint64_t size = ms < 0 ? -(uint64_t)ms : (uint64_t)ms, unit = (uint64_t)choice.epoch_unit_ms;
    buffer_printf(out, "%s%" PRIu64, ms < 0 ? "-" : "", size / unit);
    if (size % unit == 0)
        return;
    buffer_printf(out, ".%03" PRIu64, size % unit);
    while (out->data[out->length - 1] == '0')
        out->length--;
}
