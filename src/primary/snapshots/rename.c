/* rename_pattern is a Java regular expression in OpenSearch. PCRE2 reads those alike, and bounds its work. */
#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "primary/snapshots/internal.h"

enum {
    PATTERN_BYTES_MAX = 1024,
    RENAMED_BYTES_MAX = 1024,
    MATCH_STEPS_MAX = 100000,
    MATCH_KIB_MAX = 1024,
};

DEFINE_CLEANUP(pcre2_code, pcre2_code_free)
DEFINE_CLEANUP(pcre2_match_context, pcre2_match_context_free)

static Error *failure(int code, const char *what) {
    PCRE2_UCHAR cause[256] = {0};
    pcre2_get_error_message(code, cause, sizeof cause);
    return error_new(ERROR_ILLEGAL_ARGUMENT, "%s: %s", what,
                     code == PCRE2_ERROR_NOMEMORY ? "the new name is too long" : (const char *)cause);
}

Error *rename_index(const char *pattern, const char *replacement, const char *name, char **renamed) {
    if (strlen(pattern) > PATTERN_BYTES_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[rename_pattern] may have at most %d bytes",
                         PATTERN_BYTES_MAX);
    int code = 0;
    AUTO(pcre2_code) *compiled =
        pcre2_compile((PCRE2_SPTR)pattern, PCRE2_ZERO_TERMINATED, PCRE2_UTF | PCRE2_NEVER_BACKSLASH_C, &code,
                      &(PCRE2_SIZE){0}, NULL);
    if (!compiled)
        return failure(code, "[rename_pattern] is not a regular expression");
    AUTO(pcre2_match_context) *limits = pcre2_match_context_create(NULL);
    ASSERT(limits);
    pcre2_set_match_limit(limits, MATCH_STEPS_MAX);
    pcre2_set_heap_limit(limits, MATCH_KIB_MAX);
    PCRE2_UCHAR result[RENAMED_BYTES_MAX];
    code = pcre2_substitute(compiled, (PCRE2_SPTR)name, PCRE2_ZERO_TERMINATED, 0,
                            PCRE2_SUBSTITUTE_GLOBAL | PCRE2_SUBSTITUTE_UNSET_EMPTY, NULL, limits,
                            (PCRE2_SPTR)replacement, PCRE2_ZERO_TERMINATED, result,
                            &(PCRE2_SIZE){sizeof result});
    if (code < 0)
        return failure(code, "[rename_pattern] and [rename_replacement] cannot be applied");
    *renamed = xstrdup((const char *)result);
    return NULL;
}
