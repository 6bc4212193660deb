sources += files('callers.c', 'candidate.c', 'decree.c', 'envoy.c', 'founding.c', 'mandate.c', 'steward.c', 'node.c', 'status.c', 'survey.c', 'tally.c')
