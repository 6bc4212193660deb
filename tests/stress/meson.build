stress_model = static_library('stress-model', 'history.c', 'ledger.c', 'report.c',
                              include_directories: test_includes, dependencies: core)
stress = executable(
  'stress', 'audit.c', 'caller.c', 'client.c', 'cluster.c', 'damage.c', 'document.c', 'episodes.c', 'files.c',
  'http.c', 'leftovers.c', 'main.c', 'merge_probe.c', 'operator.c', 'proxy.c', 'reads.c', 'run.c', 'storm.c',
  'upkeep.c', 'workload.c', 'writes.c',
  c_args: ['-DNRTD_PATH="@0@"'.format(nrtd.full_path()), '-DNRTCTL_PATH="@0@"'.format(nrtctl.full_path())],
  include_directories: test_includes, link_with: stress_model,
  dependencies: [core, dependency('libcurl', version: '>=7.85')])

test('stress-model', executable('test-stress-model', 'history_test.c',
                                include_directories: test_includes, link_with: stress_model,
                                dependencies: [core, criterion]),
     suite: 'unit')
foreach seed, nodes : {'1': '3', '2': '3', '3': '5'}
  test('stress-' + seed, stress, args: ['--seed', seed, '--nodes', nodes, '--seconds', '18'],
       depends: [nrtd, nrtctl], suite: 'stress', is_parallel: false, timeout: 600)
endforeach
