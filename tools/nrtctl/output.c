#include "output.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "common/bytes.h"

static void print_line(FILE *stream, const char *prefix, const char *format, va_list arguments) {
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    ASSERT(length >= 0);
    fputs(prefix, stream);
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        fprintf(stream, *at < 0x20 || *at == 0x7f ? "\\x%02x" : "%c", *at);
    fputc('\n', stream);
    fflush(stream);
    free(text);
}

void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, "", format, arguments);
    va_end(arguments);
}

void complain(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line(stderr, "nrtctl: ", format, arguments);
    va_end(arguments);
}

void print_json(const json_t *value) {
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
    putchar('\n');
}

char *spell_bytes(long long bytes) {
    static const char *const units[] = {"b", "kb", "mb", "gb", "tb"};
    double size = (double)bytes;
    size_t unit = 0;
    for (; size >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    return xformat("%.*f%s", unit ? 1 : 0, size, units[unit]);
}

char *spell_time(long long epoch_ms) {
    time_t seconds = (time_t)(epoch_ms / 1000);
    struct tm parts;
    char text[64];
    bool known = gmtime_r(&seconds, &parts) && strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return xstrdup(known ? text : "-");
}

void table_add(Table *table, char *cell) {
    VEC_PUSH(table->cells, cell);
}

void table_print(Table *table) {
    size_t columns = table->columns;
    AUTO_FREE size_t *widths = xcalloc(columns, sizeof *widths);
    for (size_t i = 0; i < table->cells.count; i++)
        widths[i % columns] = MAX(widths[i % columns], strlen(table->cells.items[i]));
    AUTO_BUFFER line = {0};
    for (size_t i = 0; i < table->cells.count; i++) {
        AUTO_FREE char *cell = table->cells.items[i];
        bool is_last = (i + 1) % columns == 0;
        buffer_printf(&line, "%-*s", is_last ? 0 : (int)widths[i % columns] + 2, cell);
        if (is_last) {
            say("%s", buffer_text(&line));
            line.length = 0;
        }
    }
    VEC_FREE(table->cells);
}
