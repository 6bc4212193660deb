unit_tests += {'replication': files('history_test.c', 'membership_test.c', 'translog_test.c')}
