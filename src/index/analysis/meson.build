sources += files('analyzer.c', 'ascii.c', 'characters.c', 'words.c')
libraries += cc.find_library('unistring', has_headers: 'uniwbrk.h')
