sources += files('fetcher.c', 'file_server.c', 'repair.c', 'wire.c')
