#include "etcd/settings.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define BAD(...) error_new(ERROR_ILLEGAL_ARGUMENT, __VA_ARGS__)

static bool is_secure(const char *url) {
    return strncmp(url, "https://", strlen("https://")) == 0;
}

static bool is_endpoint(const char *url) {
    if (!is_secure(url) && strncmp(url, "http://", strlen("http://")) != 0)
        return false;
    const char *host = strchr(url, '/') + 2;
    for (const char *at = host; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr(".-_:[]", *at))
            return false;
    const char *port = strrchr(host, ':');
    if (!port || port == host || !isdigit((unsigned char)port[1]))
        return false;
    char *rest;
    unsigned long number = strtoul(port + 1, &rest, 10);
    return !*rest && number >= 1 && number <= UINT16_MAX;
}

Error *etcd_settings_add_endpoints(EtcdSettings *settings, const char *list) {
    /* Not quoted, as it may hold a password. */
    if (strchr(list, '@'))
        return BAD("a URL takes no credentials: give --etcd-user and --etcd-password-file");
    for (const char *at = list;; at++) {
        size_t length = strcspn(at, ",");
        char *url = xformat("%.*s", (int)(length - (length && at[length - 1] == '/')), at);
        VEC_PUSH(settings->endpoints, url);
        if (!is_endpoint(url))
            return BAD("'%.*s' is not http://HOST:PORT or https://HOST:PORT", (int)length, at);
        if (settings->endpoints.count > ETCD_ENDPOINTS_MAX)
            return BAD("more than %d endpoints", ETCD_ENDPOINTS_MAX);
        at += length;
        if (!*at)
            return NULL;
    }
}

Error *etcd_settings_check(const EtcdSettings *settings) {
    const struct {
        const char *flag, *value;
    } given[] = {{"prefix", settings->prefix}, {"ca", settings->ca},
                 {"cert", settings->cert},     {"key", settings->key},
                 {"user", settings->user},     {"password-file", settings->password_file}};
    for (size_t i = 0; i < COUNT_OF(given); i++) {
        if (given[i].value && !settings->endpoints.count)
            return BAD("--etcd-%s needs --etcd", given[i].flag);
        if (given[i].value && !*given[i].value)
            return BAD("--etcd-%s is empty", given[i].flag);
    }
    if (settings->prefix && strlen(settings->prefix) > ETCD_PREFIX_MAX)
        return BAD("--etcd-prefix is longer than %d bytes", ETCD_PREFIX_MAX);
    if (!settings->cert != !settings->key)
        return BAD("--etcd-cert and --etcd-key go together");
    if (!settings->user != !settings->password_file)
        return BAD("--etcd-user and --etcd-password-file go together");
    VEC_EACH (url, settings->endpoints)
        if ((settings->ca || settings->cert) && !is_secure(*url))
            return BAD("--etcd-%s is for https://, and %s is not", settings->ca ? "ca" : "cert", *url);
    return NULL;
}

static Error *check_readable(const char *flag, const char *path) {
    return path && access(path, R_OK) != 0 ? error_from_errno(errno, "%s %s", flag, path) : NULL;
}

Error *etcd_settings_check_files(const EtcdSettings *settings) {
    TRY(check_readable("--etcd-ca", settings->ca));
    TRY(check_readable("--etcd-cert", settings->cert));
    return check_readable("--etcd-key", settings->key);
}

Error *etcd_settings_read_password(const EtcdSettings *settings, char **password) {
    const char *path = settings->password_file;
    FILE *file = fopen(path, "re");
    if (!file)
        return error_from_errno(errno, "--etcd-password-file %s", path);
    char text[ETCD_PASSWORD_MAX + sizeof "\r\n" + 1];
    size_t length = fread(text, 1, sizeof text - 1, file);
    int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure)
        return error_from_errno(failure, "--etcd-password-file %s", path);
    length -= length && text[length - 1] == '\n';
    length -= length && text[length - 1] == '\r';
    text[length] = '\0';
    if (!length || length > ETCD_PASSWORD_MAX || strcspn(text, "\n") != length)
        return BAD("--etcd-password-file %s is not one line of 1 to %d bytes", path, ETCD_PASSWORD_MAX);
    *password = xstrdup(text);
    return NULL;
}

void etcd_settings_free(EtcdSettings *settings) {
    VEC_EACH (url, settings->endpoints)
        free(*url);
    VEC_FREE(settings->endpoints);
}
