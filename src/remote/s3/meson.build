sources += files('bucket.c', 'call.c', 'client.c', 'listing.c', 'settings.c', 'upload.c', 'xml.c')
libraries += [dependency('expat')]
