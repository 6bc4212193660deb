sources += files('bucket.c', 'call.c', 'client.c', 'libcurl.c', 'listing.c', 'settings.c', 'upload.c', 'xml.c')
# Only libcurl's headers: libcurl.c loads the library.
libraries += [dependency('expat'), dependency('nettle'), dependency('dl'),
              dependency('libcurl', version: '>=7.88').partial_dependency(compile_args: true, includes: true)]
