sources += files('fetcher.c', 'file_server.c', 'partial.c', 'pin.c', 'repair.c', 'wire.c')
