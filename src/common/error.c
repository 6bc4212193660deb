#include "common/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

/* Messages quote input, so they are cut here rather than at each place that makes one. */
enum {
    MESSAGE_MAX = 2048
};

#define FORMAT_INTO(text, format)                                                                            \
    do {                                                                                                     \
        va_list arguments;                                                                                   \
        va_start(arguments, format);                                                                         \
        vsnprintf(text, sizeof(text), format, arguments);                                                    \
        va_end(arguments);                                                                                   \
    } while (0)

Error *error_new(ErrorKind kind, const char *format, ...) {
    char text[MESSAGE_MAX];
    FORMAT_INTO(text, format);
    Error *error = NEW(Error);
    error->kind = kind;
    error->message = xstrdup(text);
    return error;
}

Error *error_from_errno(int number, const char *format, ...) {
    char context[MESSAGE_MAX], reason[128];
    FORMAT_INTO(context, format);
    ErrorKind kind = ERROR_IO;
    if (number == ENOSPC || number == EDQUOT || number == EFBIG)
        kind = ERROR_NO_SPACE;
    else if (number == ENOENT)
        kind = ERROR_NO_FILE;
    return error_new(kind, "%s: %s", context, strerror_r(number, reason, sizeof reason));
}

Error *error_wrap(Error *error, const char *format, ...) {
    if (!error)
        return NULL;
    char context[MESSAGE_MAX];
    FORMAT_INTO(context, format);
    char *inner = error->message;
    error->message = xformat("%s: %s", context, inner);
    free(inner);
    return error;
}

Error *error_copy(const Error *error) {
    return error ? error_new(error->kind, "%s", error->message) : NULL;
}

void error_free(Error *error) {
    if (!error)
        return;
    free(error->message);
    free(error);
}
