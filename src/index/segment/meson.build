sources += files(
  'builder.c', 'column.c', 'compressor.c', 'decompressor.c', 'deletes.c', 'dictionary.c', 'doc_set.c',
  'field.c', 'field_builder.c', 'ids.c', 'ids_writer.c', 'impacts.c', 'merge_field.c', 'merge_postings.c',
  'merge_sources.c', 'merger.c', 'numbers.c', 'numbers_writer.c', 'output.c', 'packing.c', 'packing_avx2.c',
  'packing_avx512.c', 'postings.c', 'postings_writer.c', 'segment.c', 'sort.c', 'sources.c',
  'sources_writer.c', 'term_table.c', 'terms.c', 'terms_writer.c')
