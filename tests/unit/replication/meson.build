unit_tests += {'replication': files('climb_test.c', 'litter_test.c', 'retained_test.c',
                                    'fetcher_test.c', 'history_test.c', 'membership_test.c', 'translog_test.c',
                                    'pacer_test.c', 'record_test.c', 'roster_test.c')}
