sources += files(
  'check.c', 'commit.c', 'describe.c', 'history.c', 'identity.c', 'membership.c', 'salvage.c', 'state_file.c', 'store.c',
  'store_log.c', 'view_table.c',
)
