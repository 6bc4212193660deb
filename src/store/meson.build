sources += files('view_table.c')
