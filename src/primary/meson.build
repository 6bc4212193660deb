sources += files(
  'admin.c', 'admission.c', 'describe.c', 'flush.c', 'followers.c', 'in_sync.c', 'indices.c', 'members.c',
  'pre_copy.c', 'primary.c', 'publish.c', 'rebuild.c', 'replay.c', 'request.c', 'waiters.c', 'write.c',
)
sources += files('history.c', 'replace.c', 'roll.c', 'rollback.c', 'upload.c')
subdir('snapshots')
