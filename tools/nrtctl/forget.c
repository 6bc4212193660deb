#include "commands.h"
#include "http.h"
#include "output.h"

enum {
    FORGET_SECONDS = 60
};

Error *command_forget(const Arguments *arguments) {
    const char *member = arguments->words.items[0];
    AUTO_REMOTE node = remote_at(arguments->words.count > 1 ? arguments->words.items[1] : DEFAULT_URL);
    AUTO_FREE char *escaped = url_escape(member);
    AUTO_FREE char *path = xformat("/_nrtd/forget?member=%s", escaped);
    TRY(remote_call(&node, "POST", path, FORGET_SECONDS));
    say("%s is no longer a member", member);
    return NULL;
}
