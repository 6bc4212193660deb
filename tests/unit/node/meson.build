unit_tests += {'node': files('frame_test.c')}
