shared_module('failing_sync', 'support/failing_sync.c', name_prefix: '')
