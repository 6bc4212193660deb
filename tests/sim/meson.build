sim = executable('sim', files('clients.c', 'disk.c', 'machine.c', 'main.c', 'model.c', 'nemesis.c', 'network.c',
                              'operator.c', 'run.c', 'world.c'),
                 include_directories: test_includes, dependencies: core)
