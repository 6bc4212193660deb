sources += files('announcement.c', 'fetcher.c', 'file_server.c', 'pacer.c', 'partial.c', 'pin.c', 'repair.c', 'roster.c', 'wire.c')
