unit_tests += {'mapping': files(
  'date_test.c', 'document_test.c', 'json_out_test.c', 'json_scan_test.c', 'mapping_test.c', 'settings_test.c',
  'values_test.c',
)}
