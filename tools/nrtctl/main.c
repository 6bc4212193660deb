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
    TAKES_READONLY = 16,
    TAKES_INDEX = 32,
    TAKES_AS = 64,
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
    {"snapshot register", "REPOSITORY FOLDER|s3://BUCKET/PREFIX [--readonly] [URL]",
     "Registers a repository of snapshots. A folder lies within the primary's --repository-root.",
     command_snapshot_register, 2, 3, TAKES_READONLY},
    {"snapshot take", "REPOSITORY SNAPSHOT [--index INDICES] [URL]",
     "Takes a snapshot, by default of every index, and waits for it.", command_snapshot_take, 2, 3,
     TAKES_INDEX},
    {"snapshot list", "REPOSITORY [--json] [URL]",
     "Lists the snapshots, with their sizes and what each added.", command_snapshot_list, 1, 2, TAKES_JSON},
    {"snapshot delete", "REPOSITORY SNAPSHOT [URL]", "Deletes a snapshot, or aborts one that is under way.",
     command_snapshot_delete, 2, 3},
    {"restore", "REPOSITORY SNAPSHOT [--index INDICES] [--as NAME] [URL]",
     "Restores a snapshot's indices on every node. --as gives a single index another name.", command_restore,
     2, 3, TAKES_INDEX | TAKES_AS},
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

/* Takes "--flag VALUE" or "--flag=VALUE". A missing value reads as "". */
static bool take_value(const Command *command, char ***words, const char *name, unsigned flag,
                       const char **value) {
    const char *word = **words, *next = (*words)[1];
    size_t length = strlen(name);
    if (!(command->flags & flag) || strncmp(word, name, length) != 0 || (word[length] && word[length] != '='))
        return false;
    *value = word[length] ? word + length + 1 : next && next[0] != '-' ? *++*words : "";
    return true;
}

static Error *parse_arguments(const Command *command, char **words, Arguments *arguments) {
    for (; *words; words++) {
        if (is_flag(command, *words, "--json", TAKES_JSON))
            arguments->json = true;
        else if (is_flag(command, *words, "--force", TAKES_FORCE))
            arguments->force = true;
        else if (is_flag(command, *words, "--yes", TAKES_YES))
            arguments->yes = true;
        else if (is_flag(command, *words, "--readonly", TAKES_READONLY))
            arguments->readonly = true;
        else if (take_value(command, &words, "--to", TAKES_TO, &arguments->to) ||
                 take_value(command, &words, "--index", TAKES_INDEX, &arguments->indices) ||
                 take_value(command, &words, "--as", TAKES_AS, &arguments->as))
            continue;
        else if (**words == '-')
            return BAD("%s has no flag %s; see nrtctl --help", command->name, *words);
        else
            VEC_PUSH(arguments->words, *words);
    }
    if (arguments->to && !*arguments->to)
        return BAD("--to needs a URL");
    if ((arguments->indices && !*arguments->indices) || (arguments->as && !*arguments->as))
        return BAD("%s needs a name", arguments->as && !*arguments->as ? "--as" : "--index");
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
    AUTO_FREE char *both = xformat("%s %s", words[1], count > 2 ? words[2] : "");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(words[1], commands[i].name) == 0)
            return run_command(&commands[i], words + 2);
        if (strcmp(both, commands[i].name) == 0)
            return run_command(&commands[i], words + 3);
    }
    if (strcmp(words[1], "snapshot") == 0)
        return finish(BAD("snapshot takes register, take, list or delete; see nrtctl --help"), EXIT_USAGE);
    return finish(BAD("unknown command '%s'; see nrtctl --help", words[1]), EXIT_USAGE);
}
