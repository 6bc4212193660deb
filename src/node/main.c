#include <event2/event.h>
#include <event2/thread.h>
#include <stdio.h>
#include <unistd.h>

#include "node/process.h"
#include "node/service.h"

enum {
    EXIT_USAGE = 2
};

static void write_plain(Logger *logger UNUSED, LogLevel level UNUSED, const char *line) {
    fprintf(stderr, "nrtd: %s\n", line);
}

/* Through a logger, which keeps quoted input on one line. */
static int fail(Error *error, int status) {
    log_line(&(Logger){write_plain}, LOG_ERROR, "%s", error->message);
    error_free(error);
    return status;
}

static Error *serve(const Options *options) {
    int stop_signals;
    TRY(process_prepare(&stop_signals));
    int status = evthread_use_pthreads();
    ASSERT(status == 0);
    Error *error = service_run(options, stop_signals);
    libevent_global_shutdown();
    close(stop_signals);
    return error;
}

int main(int count, char **arguments) {
    AUTO_OPTIONS options = {0};
    Error *error = options_parse(&options, count > 0 ? count - 1 : 0, (const char *const *)arguments + 1);
    if (error)
        return fail(error, EXIT_USAGE);
    if (options.action == ACTION_SERVE) {
        error = serve(&options);
        return error ? fail(error, EXIT_FAILURE) : EXIT_SUCCESS;
    }
    AUTO_BUFFER text = {0};
    if (options.action == ACTION_HELP)
        options_usage(&text);
    else
        buffer_append_text(&text, "nrtd " NRTD_VERSION "\n");
    return fputs(buffer_text(&text), stdout) < 0 || fflush(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
}
