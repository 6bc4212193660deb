/* Names picked by wildcards. Any thread. */
#pragma once

#include "common/disk.h"

/* In `pattern`, '*' stands for any run of characters. */
bool text_matches(Slice pattern, Slice text);

/* A list has names, patterns and "_all" with commas between, and -exclusions after a pattern. */
bool pattern_list_picks(const char *list, const char *name);
bool pattern_list_has_wildcard(const char *list);
/* The first of the list's plain names that is not among `names`, or NULL. The caller frees it. */
char *pattern_list_lacks(const char *list, const Names *names);
