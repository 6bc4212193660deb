#include "index/mapping/calendar.h"

int calendar_month_length(int64_t year, int64_t month) {
    static const uint8_t LENGTHS[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return LENGTHS[month - 1] + (month == 2 && leap);
}

int calendar_weekday(int64_t ms) {
    return (int)floor_modulo(floor_divide(ms, DAY_MS) + 3, 7);
}

static int64_t leap_years_before(int64_t year) {
    return floor_divide(year - 1, 4) - floor_divide(year - 1, 100) + floor_divide(year - 1, 400);
}

static int64_t first_day_of(int64_t year) {
    return (year - 1970) * 365 + leap_years_before(year) - leap_years_before(1970);
}

bool calendar_to_ms(const CivilTime *time, int64_t *ms) {
    static const int64_t LOWEST[TIME_PART_COUNT] = {-YEAR_MAX, 1, 1};
    static const int64_t HIGHEST[TIME_PART_COUNT] = {YEAR_MAX, 12, 31, 23, 59, 59, 999};
    const int64_t *parts = time->parts;
    for (int part = 0; part < TIME_PART_COUNT; part++)
        if (parts[part] < LOWEST[part] || parts[part] > HIGHEST[part])
            return false;
    if (parts[TIME_DAY] > calendar_month_length(parts[TIME_YEAR], parts[TIME_MONTH]))
        return false;
    int64_t days = first_day_of(parts[TIME_YEAR]) + parts[TIME_DAY] - 1;
    for (int month = 1; month < parts[TIME_MONTH]; month++)
        days += calendar_month_length(parts[TIME_YEAR], month);
    *ms = days * DAY_MS + parts[TIME_HOUR] * HOUR_MS + parts[TIME_MINUTE] * MINUTE_MS +
          parts[TIME_SECOND] * SECOND_MS + parts[TIME_MILLI];
    return true;
}

CivilTime calendar_from_ms(int64_t ms) {
    int64_t days = floor_divide(ms, DAY_MS), rest = floor_modulo(ms, DAY_MS);
    /* 400 years have 146,097 days, so this is at most two years late. */
    int64_t year = 1971 + floor_divide(days * 400, 146097), month = 1;
    while (first_day_of(year) > days)
        year--;
    for (days -= first_day_of(year); days >= calendar_month_length(year, month); month++)
        days -= calendar_month_length(year, month);
    return (CivilTime){{year, month, days + 1, rest / HOUR_MS, rest / MINUTE_MS % 60, rest / SECOND_MS % 60,
                        rest % SECOND_MS}};
}
