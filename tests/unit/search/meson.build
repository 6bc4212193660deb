unit_tests += {'search': files(
  'corpus.c', 'damage_test.c', 'errors_test.c', 'fixture.c', 'kernels_test.c', 'property_test.c',
  'reference_query.c', 'reference_reply.c', 'reply_test.c', 'source_filter_test.c',
)}
