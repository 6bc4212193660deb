/* Survives a mapping that cannot be read, as after a bad sector or when its file was cut short. Any thread.
 *
 * Only checking is guarded. A fault anywhere else ends the process, and the next one checks that page before
 * it uses it. */
#pragma once

#include <stdbool.h>

/* False if `read` met such a fault, and was left then and there: it must hold nothing that needs freeing. */
bool guard_read(void (*read)(void *context), void *context);
