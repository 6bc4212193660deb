libraries += dependency('libpcre2-8')
sources += files(
  'delete.c', 'errand.c', 'failures.c', 'fields.c', 'inspect.c', 'registry.c', 'rename.c', 'render.c',
  'restore.c', 'schedule.c', 'settings.c', 'take.c',
)
