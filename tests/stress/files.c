#include "stress/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

void read_file(const char *path, uint64_t offset, Buffer *content) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return;
    lseek(descriptor, (off_t)offset, SEEK_SET);
    for (ssize_t got; (got = read(descriptor, buffer_reserve(content, 64 * KIB), 64 * KIB)) > 0;)
        content->length += (size_t)got;
    close(descriptor);
}

Names list_ending_in(const char *path, const char *ending) {
    Names names = {0};
    struct dirent **entries = NULL;
    int count = scandir(path, &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (name[0] != '.' && strlen(name) >= strlen(ending) &&
            strcmp(name + strlen(name) - strlen(ending), ending) == 0)
            VEC_PUSH(names, xstrdup(name));
        free(entries[i]);
    }
    free((void *)entries);
    return names;
}

Names list_folder(const char *path) {
    return list_ending_in(path, "");
}

static int remove_entry(const char *path, const struct stat *status UNUSED, int kind UNUSED,
                        struct FTW *walk UNUSED) {
    return remove(path);
}

void remove_tree(const char *path) {
    nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

uint64_t size_of_file(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 ? (uint64_t)status.st_size : 0;
}

Names list_descriptors(int pid) {
    AUTO_FREE char *folder = xformat("/proc/%d/fd", pid);
    AUTO_NAMES numbers = list_folder(folder);
    Names targets = {0};
    VEC_EACH (number, numbers) {
        AUTO_FREE char *link = xformat("%s/%s", folder, *number);
        char target[512];
        ssize_t length = readlink(link, target, sizeof target);
        if (length > 0)
            VEC_PUSH(targets, xformat("%.*s", (int)length, target));
    }
    return targets;
}

bool names_hold(const Names *names, const char *name) {
    VEC_EACH (other, *names)
        if (strcmp(*other, name) == 0)
            return true;
    return false;
}

bool bytes_hold(const Buffer *bytes, const char *text) {
    return bytes->length > 0 && memmem(bytes->data, bytes->length, text, strlen(text));
}
