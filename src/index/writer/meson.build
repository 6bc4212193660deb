sources += files('batch.c', 'build.c', 'cut.c', 'delete_file.c', 'generation.c', 'merge.c', 'merge_policy.c',
                 'merge_scheduler.c', 'part.c', 'resolve.c', 'tombstone_file.c', 'tombstones.c', 'view.c',
                 'writer.c')
