shared_module('failing_sync', 'support/failing_sync.c', name_prefix: '')
executable('objects_shell', 'support/objects_shell.c', dependencies: core)
