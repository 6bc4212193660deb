sources += files('record.c', 'scan.c', 'translog.c')
