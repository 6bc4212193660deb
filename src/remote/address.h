/* How stores and their objects are named: URLs, keys and percent-escapes. */
#pragma once

#include "common/objects.h"

enum {
    ADDRESS_URL_MAX = 4096,
    ADDRESS_PREFIX_MAX = 512, /* with a key, below S3's 1,024 bytes */
};

typedef struct {
    char *bucket; /* NULL for a folder */
    char *path;   /* unescaped: the folder, or the prefix of keys, which is empty or ends in '/' */
} StoreAddress;

void address_free(StoreAddress *address);
#define AUTO_ADDRESS __attribute__((cleanup(address_free))) StoreAddress

/* Its errors never quote the URL, where somebody may have put a password. */
MUST_USE Error *store_address_parse(const char *url, StoreAddress *address);
/* Escapes all but letters, digits, "-._~" and the characters of `also_plain`. */
void address_escape(Buffer *out, const char *text, const char *also_plain);

/* One half of a key. None starts with '.', so none leads out of its folder. */
bool address_is_name(Slice name);
MUST_USE Error *address_check_key(const char *key);
MUST_USE Error *address_check_folder(const char *folder);
/* Sorts those from `first` on. */
void address_sort_names(Names *names, size_t first);
