/* Puts a primary's commits into the remote store, new files first and then a manifest, and removes what is no
 * longer needed there. Nothing waits for it. Called on the loop, for the length of one label. */
#pragma once

#include "remote/manifest.h"
#include "store/store.h"

typedef struct Uploader Uploader;

Uploader *uploader_new(Store *store, Label label);
void uploader_free(Uploader *uploader);
/* Only once the node shows all that earlier labels acknowledged. */
void uploader_step(Uploader *uploader);

/* It removes nothing until its owner has had the term confirmed, by a round begun after this turned true. A
 * successor then starts from a manifest that no longer names those objects. */
bool uploader_awaits_confirmation(const Uploader *uploader);
void uploader_confirm(Uploader *uploader);

/* Where the files of the history are. The store is NULL if it could not be opened. */
Objects *uploader_objects(const Uploader *uploader);
const Locations *uploader_locations(const Uploader *uploader);

/* How far the store is behind the last commit. */
typedef struct {
    bool up_to_date;
    uint64_t bytes, operations;
    Millis age;
} UploadLag;
UploadLag uploader_lag(const Uploader *uploader);
bool uploader_is_up_to_date(const Uploader *uploader);
/* Why the last try failed, or NULL. */
const Error *uploader_trouble(const Uploader *uploader);
