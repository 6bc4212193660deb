#include "remote/open.h"

#include "remote/address.h"
#include "remote/folder.h"

Error *objects_open(const char *url, Objects **objects) {
    AUTO_ADDRESS address = {0};
    TRY(store_address_parse(url, &address));
    if (address.bucket)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "this build has no S3 client");
    *objects = folder_open(url, address.path);
    return NULL;
}
