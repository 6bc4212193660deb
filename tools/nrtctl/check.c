#include "store/check.h"

#include "commands.h"
#include "output.h"

Error *command_check(const Arguments *arguments) {
    AUTO_BUFFER report = {0};
    Error *error = store_check(arguments->words.items[0], &report);
    for (const char *line = buffer_text(&report); *line;) {
        size_t length = strcspn(line, "\n");
        say("%.*s", (int)length, line);
        line += length + (line[length] != 0);
    }
    return error;
}
