#include <stdio.h>

#include "commands.h"
#include "output.h"

#define BAD(...) error_new(ERROR_ILLEGAL_ARGUMENT, __VA_ARGS__)

enum {
    EXIT_USAGE = 2
};

enum {
    TAKES_JSON = 1,
    TAKES_FORCE = 2,
    TAKES_TO = 4,
    TAKES_YES = 8,
};

typedef struct {
    const char *name, *usage, *help;
    Error *(*run)(const Arguments *arguments);
    size_t words_min, words_max;
    unsigned flags;
} Command;

static const Command commands[] = {
    {"status", "[--json] [URL]", "Shows the term, the in-sync set, and each node's checkpoint and lag.",
     command_status, 0, 1, TAKES_JSON},
    {"promote", "[--to URL] [--force] URL...",
     "Makes the node with the best log the primary, and prints its URL last. Name the nodes\n"
     "    that are up. --to picks the node; with a live primary that is a handover. --force goes\n"
     "    on with too few members, and may lose acknowledged writes.",
     command_promote, 1, SIZE_MAX, TAKES_TO | TAKES_FORCE},
    {"forget", "MEMBER [URL]", "Removes a member that is gone for good, by node id or replication address.",
     command_forget, 1, 2},
    {"history", "INDEX [--json] [URL]", "Lists the checkpoints that an index can be rolled back to.",
     command_history, 1, 2, TAKES_JSON},
    {"rollback", "INDEX CHECKPOINT [--yes] [URL]",
     "Puts an index back on a checkpoint of its history, on every node. It first shows what will\n"
     "    be undone, and asks unless --yes. The state that it leaves stays in the history.",
     command_rollback, 2, 3, TAKES_YES},
    {"check", "DIR", "Verifies a stopped node's folder; exits with 0 only if it is sound.", command_check, 1,
     1},
};

static void print_usage(void) {
    puts("Usage: nrtctl COMMAND [ARGUMENT...]\n"
         "       nrtctl --help | --version\n\n"
         "Operates nrtd nodes. A URL is a node's HTTP address; the default is " DEFAULT_URL ".");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("\nnrtctl %s %s\n    %s\n", commands[i].name, commands[i].usage, commands[i].help);
}

static bool is_flag(const Command *command, const char *word, const char *name, unsigned flag) {
    return (command->flags & flag) && strcmp(word, name) == 0;
}

static Error *parse_arguments(const Command *command, char **words, Arguments *arguments) {
    for (; *words; words++) {
        if (is_flag(command, *words, "--json", TAKES_JSON))
            arguments->json = true;
        else if (is_flag(command, *words, "--force", TAKES_FORCE))
            arguments->force = true;
        else if (is_flag(command, *words, "--yes", TAKES_YES))
            arguments->yes = true;
        else if (is_flag(command, *words, "--to", TAKES_TO))
            arguments->to = words[1] && words[1][0] != '-' ? *++words : "";
        else if ((command->flags & TAKES_TO) && strncmp(*words, "--to=", strlen("--to=")) == 0)
            arguments->to = *words + strlen("--to=");
        else if (**words == '-')
            return BAD("%s has no flag %s; see nrtctl --help", command->name, *words);
        else
            VEC_PUSH(arguments->words, *words);
    }
    if (arguments->to && !*arguments->to)
        return BAD("--to needs a URL");
    size_t count = arguments->words.count + (arguments->to != NULL);
    if (count < command->words_min || count > command->words_max)
        return BAD("usage: nrtctl %s %s", command->name, command->usage);
    return NULL;
}

static bool is_among(char **words, const char *wanted) {
    while (*words && strcmp(*words, wanted) != 0)
        words++;
    return *words != NULL;
}

static int finish(Error *error, int failure) {
    if (!error)
        return fflush(stdout) || ferror(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
    complain("%s", error->message);
    error_free(error);
    return failure;
}

static int run_command(const Command *command, char **words) {
    Arguments arguments = {0};
    Error *error = parse_arguments(command, words, &arguments);
    int status = error ? finish(error, EXIT_USAGE) : finish(command->run(&arguments), EXIT_FAILURE);
    VEC_FREE(arguments.words);
    return status;
}

int main(int count, char **words) {
    if (count < 2)
        return finish(BAD("name a command; see nrtctl --help"), EXIT_USAGE);
    if (is_among(words + 1, "--help")) {
        print_usage();
        return finish(NULL, EXIT_FAILURE);
    }
    if (is_among(words + 1, "--version")) {
        puts("nrtctl " NRTD_VERSION);
        return finish(NULL, EXIT_FAILURE);
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(words[1], commands[i].name) == 0)
            return run_command(&commands[i], words + 2);
    return finish(BAD("unknown command '%s'; see nrtctl --help", words[1]), EXIT_USAGE);
}
