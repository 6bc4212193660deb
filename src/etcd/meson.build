sources += files('arbiter.c', 'gateway.c', 'settings.c')
