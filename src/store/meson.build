sources += files(
  'check.c', 'commit.c', 'describe.c', 'history.c', 'hold.c', 'replacement.c', 'retained.c',
                 'store_history.c', 'identity.c', 'membership.c', 'salvage.c', 'state_file.c', 'store.c',
  'store_log.c', 'view_table.c',
)
