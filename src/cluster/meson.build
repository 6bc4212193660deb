sources += files('callers.c', 'candidate.c', 'node.c', 'status.c', 'survey.c', 'tally.c')
