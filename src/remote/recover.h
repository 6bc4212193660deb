/* What a new primary does about a remote store that may have data already. */
#pragma once

#include "common/runtime.h"
#include "store/config.h"

/* Blocks; call it before the node is opened. It does nothing unless an empty folder is to start as a primary
 * with a remote store. Then the store must be empty; or, with `recover`, it fills the folder, as that of a
 * new cluster. A failure leaves the folder as empty as it was. */
MUST_USE Error *remote_prepare_folder(Runtime *runtime, const Config *config);
