test_includes = include_directories('.')
test_support = static_library('test-support', 'unit/support.c', include_directories: test_includes,
                              dependencies: [core, criterion])

# Each folder adds `name: files` to `unit_tests`, and gets one Criterion program.
unit_tests = {}
foreach folder : ['common', 'analysis', 'mapping', 'segment', 'writer', 'search', 'replication', 'objects',
                  'snapshots', 'api', 'node']
  subdir('unit' / folder)
endforeach
foreach name, test_files : unit_tests
  test(name, executable('test-' + name, test_files, include_directories: test_includes,
                        link_with: test_support, dependencies: [core, criterion]),
       suite: 'unit', timeout: 600)
endforeach
subdir('sim')
subdir('cluster')
subdir('stress')
test('mutations-apply', find_program('mutations/run'), args: '--check', suite: 'sim')
