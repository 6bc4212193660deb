unit_tests += {'writer': files('fixture.c', 'merge_policy_test.c', 'merge_test.c', 'property_test.c',
                               'refresh_test.c', 'view_test.c')}
