nrtctl = executable('nrtctl', 'check.c', 'forget.c', 'http.c', 'main.c', 'output.c', 'promote.c', 'snapshot.c', 'status.c',
                    'history.c',
                    dependencies: [core, dependency('libcurl', version: '>=7.85')], install: true)
