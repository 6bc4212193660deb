sources += files('batch.c', 'delete_file.c', 'view.c')
