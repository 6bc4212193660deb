/* One-line messages for the operator. Any thread. Control characters are escaped, so quoted input
 * cannot forge a line. */
#pragma once

#include "common/memory.h"

typedef enum {
    LOG_INFO,
    LOG_WARN,
    LOG_ERROR,
} LogLevel;

typedef struct Logger {
    void (*write)(struct Logger *logger, LogLevel level, const char *line);
} Logger;

/* Writes to standard error, with the time. */
Logger *logger_stderr(void);

void log_line(Logger *logger, LogLevel level, const char *format, ...) PRINTF(3, 4);
