#include "remote/open.h"

#include "remote/folder.h"
#include "remote/s3/bucket.h"

Error *objects_open(const char *url, Objects **objects) {
    AUTO_ADDRESS address = {0};
    TRY(store_address_parse(url, &address));
    if (!address.bucket) {
        *objects = folder_open(url, address.path);
        return NULL;
    }
    AUTO_S3_SETTINGS settings = {0};
    return error_wrap(s3_settings_read(&address, &settings) ?: bucket_open(url, &settings, objects), "%s",
                      url);
}
