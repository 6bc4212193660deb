/* A replica's look at the remote store: its newest manifest, and downloads of the files named there. Called
 * on the loop. */
#pragma once

#include "remote/downloader.h"
#include "remote/manifest.h"

typedef struct Mirror Mirror;

Mirror *mirror_new(Store *store);
void mirror_free(Mirror *mirror);
/* Starts downloads, and looks for a newer manifest every second if asked to. */
void mirror_step(Mirror *mirror, bool watch);
/* Changes whenever mirror_manifest or mirror_offer might answer otherwise. */
uint64_t mirror_changes(const Mirror *mirror);

/* NULL until one has been read. It is borrowed until the changes move on. */
const Manifest *mirror_manifest(const Mirror *mirror);
/* The last time at which that is known to have been the newest. */
Millis mirror_polled_at(const Mirror *mirror);
/* As for a Downloader. False if the manifest does not name the file. */
void mirror_unwant_all(Mirror *mirror);
bool mirror_want(Mirror *mirror, const FileId *id);
/* For a replica that could get the file elsewhere: true if it should leave it to the store, which it should
 * not while that fails or stalls. */
bool mirror_offer(Mirror *mirror, const FileId *id);

const Error *mirror_trouble(const Mirror *mirror);
/* NULL if the store could not be opened. */
Downloader *mirror_downloader(const Mirror *mirror);
