sources += files('downloader.c', 'litter.c', 'locations.c', 'manifest.c', 'mirror.c', 'recover.c', 'stored.c',
                 'upload_job.c', 'uploader.c')
sources += files('address.c', 'folder.c', 'open.c')
subdir('s3')
sources += files('draft.c', 'removal.c', 'repository.c')
