sources += files('fetcher.c', 'file_server.c', 'pacer.c', 'partial.c', 'pin.c', 'repair.c', 'wire.c')
