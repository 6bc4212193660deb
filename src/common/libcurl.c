#include "common/libcurl.h"

#include <dlfcn.h>
#include <pthread.h>

/* Older ones sign a hash of their own making, in place of the one that they are given. */
#define OLDEST_VERSION 0x075800

static Error *bind_functions(void *library, Libcurl *curl) {
    const struct {
        const char *name;
        void *pointer;
    } functions[] = {
#define ROW(name) {"curl_" #name, &curl->name},
        LIBCURL_FUNCTIONS(ROW)
#undef ROW
    };
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        void *address = dlsym(library, functions[i].name);
        if (!address)
            return error_new(ERROR_IO, "this one has no %s", functions[i].name);
        memcpy(functions[i].pointer, &address, sizeof address);
    }
    return NULL;
}

static Error *load(Libcurl *curl) {
    void *library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
    if (!library) {
        AUTO_FREE char *reason = xstrdup(dlerror() ?: "it cannot be loaded");
        library = dlopen("libcurl-gnutls.so.4", RTLD_NOW | RTLD_LOCAL);
        if (!library)
            return error_new(ERROR_IO, "%s", reason);
    }
    TRY(bind_functions(library, curl));
    const curl_version_info_data *version = curl->version_info(CURLVERSION_NOW);
    if (version->version_num < OLDEST_VERSION)
        return error_new(ERROR_IO, "this one is %s", version->version);
    CURLcode code = curl->global_init(CURL_GLOBAL_DEFAULT);
    return code ? error_new(ERROR_IO, "%s", curl->easy_strerror(code)) : NULL;
}

Error *libcurl_load(const char *user, const Libcurl **curl) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static Libcurl functions;
    static bool loaded;
    pthread_mutex_lock(&lock);
    Error *error = loaded ? NULL : load(&functions);
    loaded = !error;
    pthread_mutex_unlock(&lock);
    *curl = &functions;
    return error_wrap(error, "%s needs libcurl 7.88 or later (Debian's libcurl4)", user);
}
