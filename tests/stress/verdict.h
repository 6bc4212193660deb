/* For the models' own tests. */
#pragma once

#include "stress/report.h"

/* A verdict ends the process, so the scene plays in a child. `verdict` is NULL if it must pass. */
void expect_verdict(void (*play)(Report *report, void *context), void *context, const char *verdict);
