unit_tests += {'node': files(
  'forward_codec_test.c', 'forwarding_test.c', 'frame_test.c', 'options_test.c', 'transport_test.c',
  'workers_test.c',
)}
