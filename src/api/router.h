/* Finds a request's route, checks the request against it, and runs its handler. Any worker. */
#pragma once

#include "api/call.h"

void router_handle(Api *api, const HttpRequest *request, HttpResponse *response);
