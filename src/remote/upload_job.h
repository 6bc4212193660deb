/* The uploader's calls to the store: one job at a time, which owns all that it touches. */
#pragma once

#include "remote/manifest.h"

typedef enum {
    UPLOAD_SURVEY,   /* gives `newest`, and `manifest` if that can be read */
    UPLOAD_FILE,     /* takes `file`, and its key in `keys` */
    UPLOAD_MANIFEST, /* takes `manifest` */
    UPLOAD_LIST,     /* gives `manifests` and `files` */
    UPLOAD_REMOVE,   /* takes `keys` */
} UploadKind;

typedef struct {
    UploadKind kind;
    void *owner; /* NULL once that is gone */
    Objects *objects;
    Rank own; /* all but UPLOAD_FILE fail if the store has passed to another cluster or a later primary */
    Millis sweep_age;

    Rank newest;
    Manifest *manifest;
    File *file;
    Names keys, manifests, files;
    Error *error;
} UploadJob;

void upload_job_run(void *job);
void upload_job_free(UploadJob *job);
DEFINE_CLEANUP(UploadJob, upload_job_free)
