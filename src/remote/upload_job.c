#include "remote/upload_job.h"

#include <inttypes.h>

#include "remote/stored.h"

static Error *check_standing(UploadJob *job) {
    Objects *objects = job->objects;
    TRY(objects->list(objects, MANIFEST_FOLDER, &job->manifests));
    Rank newest = job->newest = rank_newest(&job->manifests);
    if (newest.cluster_id && newest.cluster_id != job->own.cluster_id)
        return error_new(ERROR_REFUSED,
                         "%s holds the data of cluster %016" PRIx64 ", and this is cluster %016" PRIx64,
                         objects->url, newest.cluster_id, job->own.cluster_id);
    if (label_compare(newest.label, job->own.label) > 0)
        return error_new(ERROR_REFUSED, "a later primary, of term %" PRIu64 ", has written to %s",
                         newest.label.term, objects->url);
    return NULL;
}

static Error *run(UploadJob *job) {
    Objects *objects = job->objects;
    if (job->kind == UPLOAD_FILE)
        return stored_put_file(objects, job->keys.items[0], job->file);
    TRY(check_standing(job));
    switch (job->kind) {
    case UPLOAD_SURVEY:
        return job->newest.cluster_id ? manifest_read(objects, job->newest, &job->manifest) : NULL;
    case UPLOAD_MANIFEST:
        return manifest_write(objects, job->manifest);
    case UPLOAD_LIST:
        if (job->sweep_age)
            error_free(objects->sweep(objects, job->sweep_age));
        return objects->list(objects, STORED_FILES, &job->files);
    default:
        VEC_EACH (key, job->keys)
            TRY(objects->remove(objects, *key));
        return NULL;
    }
}

void upload_job_run(void *job) {
    ((UploadJob *)job)->error = run(job);
}

void upload_job_free(UploadJob *job) {
    objects_unref(job->objects);
    manifest_free(job->manifest);
    file_unref(job->file);
    names_free(&job->keys);
    names_free(&job->manifests);
    names_free(&job->files);
    error_free(job->error);
    free(job);
}
