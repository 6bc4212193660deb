sim = executable('sim', files('archivist.c', 'audit.c', 'bucket.c', 'clients.c', 'contents.c', 'currency.c',
                              'disk.c', 'etcd.c', 'fiber.c', 'machine.c', 'main.c', 'model.c', 'nemesis.c', 'network.c',
                              'operator.c', 'recovery.c', 'retention.c', 'run.c', 'world.c'),
                 include_directories: test_includes, dependencies: core)

sanitized = get_option('b_sanitize') != 'none'
test('sim', sim, args: ['--count', sanitized ? '150' : '1500'], suite: 'sim', timeout: 900)
test('sim-repeats', sim, args: ['--seed', '1000001', '--count', sanitized ? '10' : '100', '--twice'],
     suite: 'sim', timeout: 900)
