unit_tests += {'common': files('file_test.c', 'map_test.c')}
