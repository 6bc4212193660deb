#include "common/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "common/bytes.h"

static void write_stderr(Logger *logger UNUSED, LogLevel level, const char *line) {
    static const char *const names[] = {"info", "warn", "error"};
    struct timespec now;
    struct tm parts;
    char stamp[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    fprintf(stderr, "%s.%03ldZ %s %s\n", stamp, now.tv_nsec / 1000000, names[level], line);
}

Logger *logger_stderr(void) {
    static const Logger logger = {write_stderr};
    return (Logger *)&logger;
}

void log_line(Logger *logger, LogLevel level, const char *format, ...) {
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    AUTO_BUFFER line = {0};
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (*at < 0x20 || *at == 0x7f)
            buffer_printf(&line, "\\x%02x", *at);
        else
            buffer_append_u8(&line, *at);
    }
    logger->write(logger, level, buffer_text(&line));
}
