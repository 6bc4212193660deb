/* Drives a store in a bucket for test_s3.py: objects_shell URL STALL_SECONDS FIRST_PAUSE_MS FILE
 *
 * Each line of input is a call, with FILE for its bytes. Each gets a line: "ok" and any names, or the error's
 * kind and message. SIGUSR1 cancels. */
#include <signal.h>
#include <stdio.h>

#include "remote/s3/bucket.h"

static Objects *_Atomic opened;

static void cancel(int number UNUSED) {
    opened->cancelled = true;
}

DEFINE_CLEANUP(FILE, fclose)

static Error *put(Objects *objects, const char *key, const char *path) {
    AUTO(FILE) *file = fopen(path, "rb");
    AUTO_BUFFER bytes = {0};
    ASSERT(file);
    for (size_t got; (got = fread(buffer_reserve(&bytes, MIB), 1, MIB, file));)
        bytes.length += got;
    return objects->put(objects, key, buffer_slice(&bytes));
}

static Error *get(Objects *objects, const char *key, uint64_t offset, uint64_t length, const char *path) {
    AUTO(FILE) *file = fopen(path, "wb");
    AUTO_BUFFER bytes = {0};
    buffer_append_u8(&bytes, '>');
    TRY(objects->get(objects, key, offset, length, &bytes));
    ASSERT(file && bytes.data[0] == '>' &&
           fwrite(bytes.data + 1, 1, bytes.length - 1, file) == bytes.length - 1);
    return NULL;
}

static uint64_t number_of(const char *text) {
    return strtoull(text ?: "", NULL, 10);
}

static Error *call(Objects *objects, char *line, const char *path, Names *names) {
    const char *verb = strsep(&line, " "), *subject = strsep(&line, " ");
    uint64_t offset = number_of(strsep(&line, " ")), length = number_of(line);
    if (strcmp(verb, "put") == 0)
        return put(objects, subject, path);
    if (strcmp(verb, "get") == 0)
        return get(objects, subject, offset, length, path);
    if (strcmp(verb, "list") == 0)
        return objects->list(objects, subject, names);
    if (strcmp(verb, "remove") == 0)
        return objects->remove(objects, subject);
    ASSERT(strcmp(verb, "sweep") == 0);
    return objects->sweep(objects, (int64_t)number_of(subject));
}

static void answer(Error *error, const Names *names) {
    if (!error)
        printf("ok");
    else
        printf("%s %s",
               error->kind == ERROR_NO_FILE    ? "missing"
               : error->kind == ERROR_NO_SPACE ? "full"
                                               : "failed",
               error->message);
    VEC_EACH (name, *names)
        printf(" %s", *name);
    printf("\n");
    fflush(stdout);
    error_free(error);
}

static Error *open_bucket(char **arguments, Objects **objects) {
    AUTO_ADDRESS address = {0};
    AUTO_S3_SETTINGS settings = {0};
    TRY(store_address_parse(arguments[1], &address));
    TRY(s3_settings_read(&address, &settings));
    settings.stall_seconds = (long)number_of(arguments[2]);
    settings.first_pause_ms = (long)number_of(arguments[3]);
    return bucket_open(arguments[1], &settings, objects);
}

int main(int count, char **arguments) {
    ASSERT(count == 5);
    AUTO(Objects) *objects = NULL;
    Error *error = open_bucket(arguments, &objects);
    opened = objects;
    signal(SIGPIPE, SIG_IGN);
    signal(SIGUSR1, cancel);
    answer(error, &(Names){0});
    for (char line[1024]; objects && fgets(line, sizeof line, stdin);) {
        AUTO_NAMES names = {0};
        line[strcspn(line, "\n")] = 0;
        answer(call(objects, line, arguments[4], &names), &names);
    }
    return 0;
}
