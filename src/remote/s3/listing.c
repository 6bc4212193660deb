#include "remote/s3/listing.h"

#include <time.h>

#include "remote/s3/upload.h"

enum {
    PAGES_MAX = 10000,
    NAMES_MAX = 2000000,
};

typedef struct Listing Listing;
struct Listing {
    const char *root;
    /* `page` is the one before, or empty. */
    void (*ask)(const Listing *listing, const Xml *page, Buffer *query);
    Error *(*take)(const Listing *listing, const S3Answer *answer);
    Bucket *bucket;
    const char *prefix;
    Names *names;
    int64_t age_ms;
};

static Error *read_pages(const Listing *listing) {
    AUTO_S3_ANSWER answer = {0};
    AUTO_FREE char *asked = NULL;
    for (int pages = 0; pages < PAGES_MAX; pages++) {
        AUTO_BUFFER query = {0};
        listing->ask(listing, &answer.xml, &query);
        if (asked && strcmp(asked, buffer_text(&query)) == 0)
            return error_new(ERROR_IO, "the server's listing does not move on");
        free(asked);
        asked = xstrdup(buffer_text(&query));
        TRY(s3_call(listing->bucket, &(S3Request){"GET", .query = asked}, listing->root, &answer));
        TRY(listing->take(listing, &answer));
        const char *truncated = xml_text(&answer.xml, "IsTruncated");
        if (strcmp(truncated, "false") == 0)
            return NULL;
        if (strcmp(truncated, "true") != 0)
            return error_new(ERROR_IO, "the server's listing does not say whether it is complete");
    }
    return error_new(ERROR_IO, "the listing has over %d pages", PAGES_MAX);
}

static void carry_over(Buffer *query, const char *name, const Xml *page, const char *element) {
    if (*xml_text(page, element))
        s3_add_parameter(query, name, xml_text(page, element));
}

/* "" if it is elsewhere. */
static const char *below_prefix(const Listing *listing, const char *key) {
    size_t length = strlen(listing->prefix);
    return strncmp(key, listing->prefix, length) == 0 ? key + length : "";
}

static void ask_for_objects(const Listing *listing, const Xml *page, Buffer *query) {
    carry_over(query, "continuation-token", page, "NextContinuationToken");
    s3_add_parameter(query, "delimiter", "/");
    s3_add_parameter(query, "list-type", "2");
    s3_add_parameter(query, "prefix", listing->prefix);
}

static Error *take_objects(const Listing *listing, const S3Answer *answer) {
    VEC_EACH (element, answer->xml.elements) {
        const char *name = below_prefix(listing, element->text);
        if (strcmp(element->path, "Contents/Key") == 0 && address_is_name(slice_from_text(name)))
            VEC_PUSH(*listing->names, xstrdup(name));
    }
    return listing->names->count > NAMES_MAX ? error_new(ERROR_IO, "it has over %d objects", NAMES_MAX)
                                             : NULL;
}

Error *s3_list(Bucket *bucket, const char *folder, Names *names) {
    AUTO_FREE char *prefix = xformat("%s%s/", bucket->settings.prefix, folder);
    size_t first = names->count;
    TRY(read_pages(&(Listing){"ListBucketResult", ask_for_objects, take_objects, bucket, prefix, names}));
    address_sort_names(names, first);
    return NULL;
}

static void ask_for_uploads(const Listing *listing, const Xml *page, Buffer *query) {
    carry_over(query, "key-marker", page, "NextKeyMarker");
    s3_add_parameter(query, "prefix", listing->prefix);
    carry_over(query, "upload-id-marker", page, "NextUploadIdMarker");
    s3_add_parameter(query, "uploads", "");
}

/* Both clocks are read in whole seconds. */
static bool is_stale(const Listing *listing, const S3Reply *reply, const char *initiated) {
    struct tm began = {0};
    int64_t now_ms = reply->date_ms ?: time(NULL) * 1000;
    return strptime(initiated, "%Y-%m-%dT%H:%M:%S", &began) &&
           now_ms - timegm(&began) * 1000 > listing->age_ms;
}

static Error *take_uploads(const Listing *listing, const S3Answer *answer) {
    const char *key = "", *id = "", *initiated = "";
    VEC_EACH (element, answer->xml.elements) {
        if (strcmp(element->path, "Upload/Key") == 0)
            key = below_prefix(listing, element->text);
        if (strcmp(element->path, "Upload/UploadId") == 0)
            id = element->text;
        if (strcmp(element->path, "Upload/Initiated") == 0)
            initiated = element->text;
        if (strcmp(element->path, "Upload") != 0)
            continue;
        /* One with a longer key belongs to a store below this one, or to somebody else. */
        AUTO(Error) *foreign = address_check_key(key);
        if (listing->bucket->objects.cancelled)
            return error_new(ERROR_IO, "cancelled");
        if (!foreign && *id && is_stale(listing, &answer->reply, initiated))
            TRY(s3_abort_upload(listing->bucket, key, id));
        key = id = initiated = "";
    }
    return NULL;
}

Error *s3_sweep(Bucket *bucket, int64_t age_ms) {
    return read_pages(&(Listing){"ListMultipartUploadsResult", ask_for_uploads, take_uploads, bucket,
                                 bucket->settings.prefix, .age_ms = age_ms});
}
