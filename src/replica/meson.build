sources += files('finder.c', 'intake.c', 'replica.c')
