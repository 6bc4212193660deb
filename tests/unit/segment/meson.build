unit_tests += {'segment': files(
  'damage_test.c', 'dictionary_test.c', 'merge_test.c', 'model.c', 'packing_test.c', 'round_trip_test.c',
  'verify.c', 'verify_terms.c',
)}
