sources += files(
  'arena.c', 'bytes.c', 'checkpoint.c', 'checksum.c', 'disk.c', 'disk_posix.c', 'error.c', 'file.c',
  'file_set.c', 'file_writer.c', 'frame.c', 'guard.c', 'log.c', 'map.c', 'memory.c',
)
sources += files('message.c')
sources += files('json_in.c', 'json_out.c', 'json_scan.c', 'json_string.c')
sources += files('pattern.c')
sources += files('libcurl.c')
# Only libcurl's headers: libcurl.c loads the library.
libraries += [dependency('dl'),
              dependency('libcurl', version: '>=7.88').partial_dependency(compile_args: true, includes: true)]
