#include "stress/verdict.h"

#include <criterion/criterion.h>
#include <sys/wait.h>
#include <unistd.h>

void expect_verdict(void (*play)(Report *report, void *context), void *context, const char *verdict) {
    int ends[2];
    cr_assert_eq(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        play(&(Report){.folder = "none"}, context);
        _exit(0);
    }
    close(ends[1]);
    int status = 0;
    cr_assert_eq(waitpid(child, &status, 0), child);
    char output[8192] = {0};
    cr_assert_geq(read(ends[0], output, sizeof output - 1), 0);
    close(ends[0]);
    cr_assert(verdict ? WEXITSTATUS(status) == 1 && strstr(output, verdict) : status == 0, "%s", output);
}
