sources += files('locations.c', 'stored.c')
sources += files('address.c', 'folder.c', 'open.c')
