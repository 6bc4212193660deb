sources += files(
  'aggregation.c', 'aggregation_terms.c', 'bm25.c', 'count.c', 'fields.c', 'kernels.c', 'kernels_avx2.c',
  'kernels_avx512.c', 'matcher.c', 'matcher_column.c', 'matcher_conjunction.c', 'matcher_disjunction.c',
  'matcher_phrase.c', 'matcher_set.c', 'matcher_term.c', 'parameter.c', 'query.c', 'query_bool.c',
  'query_range.c', 'query_text.c', 'query_values.c', 'reply.c', 'request.c', 'search.c', 'sort.c',
  'sort_parse.c', 'sort_segment.c', 'source_filter.c', 'targets.c', 'term_reader.c', 'top_scores.c',
  'value_counts.c', 'window.c',
)
