#include "remote/s3/upload.h"

#define WHOLE_MAX (16 * MIB)
#define PART_SIZE (8 * MIB)
#define PARTS_MAX 10000

static Error *send_part(Bucket *bucket, const char *key, const char *upload_id, size_t number, Slice part,
                        Buffer *receipts) {
    AUTO_BUFFER query = {0};
    AUTO_S3_ANSWER answer = {0};
    buffer_printf(&query, "partNumber=%zu", number);
    s3_add_parameter(&query, "uploadId", upload_id);
    TRY(s3_call(bucket, &(S3Request){"PUT", key, buffer_text(&query), part}, NULL, &answer));
    if (!answer.reply.etag[0])
        return error_new(ERROR_IO, "the server's reply has no ETag");
    buffer_printf(receipts, "<Part><PartNumber>%zu</PartNumber><ETag>", number);
    xml_escape(receipts, answer.reply.etag);
    buffer_append_text(receipts, "</ETag></Part>");
    return NULL;
}

static Error *send_parts(Bucket *bucket, const char *key, const char *upload_id, Slice bytes) {
    size_t size = MAX(PART_SIZE, bytes.length / PARTS_MAX + 1);
    AUTO_BUFFER receipts = {0};
    buffer_append_text(&receipts, "<CompleteMultipartUpload>");
    for (size_t at = 0, number = 1; at < bytes.length; at += size, number++) {
        Slice part = slice_of(bytes.data + at, MIN(size, bytes.length - at));
        TRY(error_wrap(send_part(bucket, key, upload_id, number, part, &receipts), "part %zu", number));
    }
    buffer_append_text(&receipts, "</CompleteMultipartUpload>");

    AUTO_BUFFER query = {0};
    AUTO_S3_ANSWER answer = {0};
    s3_add_parameter(&query, "uploadId", upload_id);
    S3Request request = {"POST", key, buffer_text(&query), buffer_slice(&receipts), .takes_long = true};
    return error_wrap(s3_call(bucket, &request, "CompleteMultipartUploadResult", &answer),
                      "joining its parts");
}

Error *s3_abort_upload(Bucket *bucket, const char *key, const char *upload_id) {
    AUTO_BUFFER query = {0};
    AUTO_S3_ANSWER answer = {0};
    s3_add_parameter(&query, "uploadId", upload_id);
    S3Request request = {"DELETE", key, buffer_text(&query), .is_farewell = true};
    AUTO(Error) *error = s3_attempt(bucket, &request, NULL, &answer);
    return answer.reply.status == 404 ? NULL : TAKE(error);
}

Error *s3_upload(Bucket *bucket, const char *key, Slice bytes) {
    AUTO_S3_ANSWER answer = {0};
    if (bytes.length <= WHOLE_MAX) {
        TRY(s3_call(bucket, &(S3Request){"PUT", key, .body = bytes}, NULL, &answer));
        /* Some other kind of server may say 200 to anything. */
        return answer.reply.etag[0] ? NULL : error_new(ERROR_IO, "the server's reply has no ETag");
    }
    TRY(s3_call(bucket, &(S3Request){"POST", key, "uploads="}, "InitiateMultipartUploadResult", &answer));
    const char *upload_id = xml_text(&answer.xml, "UploadId");
    if (!*upload_id)
        return error_new(ERROR_IO, "the server's reply has no UploadId");
    Error *error = send_parts(bucket, key, upload_id, bytes);
    if (error) /* If this fails too, a sweep sees to it. */
        error_free(s3_abort_upload(bucket, key, upload_id));
    return error;
}
