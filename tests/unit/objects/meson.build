unit_tests += {'objects': files('address_test.c', 'folder_test.c', 'stored_test.c', 'xml_test.c')}
