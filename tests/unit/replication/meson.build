unit_tests += {'replication': files('fetcher_test.c', 'history_test.c', 'membership_test.c', 'translog_test.c',
                                    'record_test.c')}
