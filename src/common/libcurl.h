/* libcurl, loaded when it is first needed: linking it would bring in dozens of libraries at every start of
 * every node. Any thread. */
#pragma once

#include <curl/curl.h>

#include "common/error.h"

// clang-format off
#define LIBCURL_FUNCTIONS(X) \
    X(global_init) X(version_info) X(getdate) X(slist_append) X(slist_free_all) \
    X(easy_init) X(easy_cleanup) X(easy_reset) X(easy_setopt) X(easy_getinfo) X(easy_header) X(easy_strerror) \
    X(multi_init) X(multi_cleanup) X(multi_add_handle) X(multi_remove_handle) X(multi_perform) X(multi_poll) \
    X(multi_info_read)
// clang-format on

typedef struct {
#define MEMBER(name) __typeof__(curl_##name) *name; // NOLINT(bugprone-macro-parentheses): a declarator
    LIBCURL_FUNCTIONS(MEMBER)
#undef MEMBER
} Libcurl;

/* It stays until the process ends. A failure is tried again at the next call. `user` is for the error. */
MUST_USE Error *libcurl_load(const char *user, const Libcurl **curl);
