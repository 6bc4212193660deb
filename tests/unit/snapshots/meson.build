unit_tests += {'snapshots': files('repository_test.c', '../writer/fixture.c')}
