sources += files('deletes.c')
