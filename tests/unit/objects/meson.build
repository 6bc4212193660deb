unit_tests += {'objects': files('address_test.c', 'folder_test.c', 'xml_test.c')}
