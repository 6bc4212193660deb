sources += files('locations.c', 'stored.c')
