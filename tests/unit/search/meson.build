unit_tests += {'search': files('source_filter_test.c')}
