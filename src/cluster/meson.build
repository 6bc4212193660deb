sources += files('callers.c', 'candidate.c', 'founding.c', 'node.c', 'status.c', 'survey.c', 'tally.c')
