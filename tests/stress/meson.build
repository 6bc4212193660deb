stress_model = static_library('stress-model', 'history.c', 'ledger.c', 'lineage.c', 'report.c',
                              include_directories: test_includes, dependencies: core)
stress = executable(
  'stress', 'audit.c', 'backups.c', 'caller.c', 'client.c', 'cluster.c', 'command_line.c', 'damage.c',
  'document.c', 'episodes.c', 'etcd_episodes.c', 'etcd_faults.c',
  'feeder.c', 'files.c', 'garbage.c', 'http.c', 'leftovers.c', 'main.c', 'merge_probe.c', 'operator.c',
  'outsider.c', 'proxy.c', 'reads.c', 'run.c', 'storm.c', 'upkeep.c', 'workload.c', 'writes.c',
  c_args: ['-DNRTD_PATH="@0@"'.format(nrtd.full_path()), '-DNRTCTL_PATH="@0@"'.format(nrtctl.full_path())],
  include_directories: test_includes, link_with: stress_model,
  dependencies: [core, dependency('libcurl', version: '>=7.85')])

test('stress-model', executable('test-stress-model', 'history_test.c', 'ledger_test.c',
                                'lineage_test.c', 'verdict.c',
                                include_directories: test_includes, link_with: stress_model,
                                dependencies: [core, criterion]),
     suite: 'unit')

# Seeds and their flags. A run takes about half a minute.
stress_runs = {'none': {'1': [], '2': [], '3': ['--nodes', '5'], '7': ['--etcd', '--seconds', '12']},
               'thread': {'4': [], '5': ['--etcd']}}
foreach seed, flags : stress_runs.get(get_option('b_sanitize'), {'6': []})
  test('stress-' + seed, stress, args: ['--seed', seed, '--seconds', '18'] + flags,
       depends: [nrtd, nrtctl], suite: 'stress', is_parallel: false, timeout: 600)
endforeach
