unit_tests += {'analysis': files('analyzer_test.c')}
