unit_tests += {'api': files('bulk_test.c', 'client.c', 'http_limits_test.c', 'http_test.c', 'recorder.c',
                            'router_test.c', 'text_test.c')}
