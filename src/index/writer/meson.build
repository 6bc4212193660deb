sources += files('batch.c')
