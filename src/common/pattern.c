#include "common/pattern.h"

bool text_matches(Slice pattern, Slice text) {
    /* Only the latest star ever needs to take more. */
    size_t in_pattern = 0, in_text = 0, after_star = 0, star_end = 0;
    while (in_text < text.length) {
        bool more = in_pattern < pattern.length;
        if (more && pattern.data[in_pattern] == '*') {
            after_star = ++in_pattern;
            star_end = in_text;
        } else if (more && pattern.data[in_pattern] == text.data[in_text]) {
            in_pattern++;
            in_text++;
        } else if (after_star) {
            in_pattern = after_star;
            in_text = ++star_end;
        } else {
            return false;
        }
    }
    while (in_pattern < pattern.length && pattern.data[in_pattern] == '*')
        in_pattern++;
    return in_pattern == pattern.length;
}

typedef struct {
    const char *rest;
    Slice part;
    bool excludes, after_wildcard;
} Parts;

static bool next_part(Parts *parts) {
    parts->rest += strspn(parts->rest, ",");
    if (!*parts->rest)
        return false;
    parts->excludes = parts->after_wildcard && *parts->rest == '-';
    parts->rest += parts->excludes;
    Slice part = slice_of(parts->rest, strcspn(parts->rest, ","));
    parts->rest += part.length;
    parts->part = slice_is(part, "_all") ? slice_from_text("*") : part;
    parts->after_wildcard |= memchr(parts->part.data, '*', parts->part.length) != NULL;
    return true;
}

bool pattern_list_picks(const char *list, const char *name) {
    bool picked = false;
    for (Parts parts = {list}; next_part(&parts);)
        if (text_matches(parts.part, slice_from_text(name)))
            picked = !parts.excludes;
    return picked;
}

bool pattern_list_has_wildcard(const char *list) {
    Parts parts = {list};
    while (next_part(&parts))
        continue;
    return parts.after_wildcard;
}

char *pattern_list_lacks(const char *list, const Names *names) {
    for (Parts parts = {list}; next_part(&parts);) {
        AUTO_FREE char *name = xformat("%.*s", SLICE_ARGS(parts.part));
        if (!parts.excludes && !strchr(name, '*') && !names_have(names, name))
            return TAKE(name);
    }
    return NULL;
}
