sources += files('source_filter.c')
