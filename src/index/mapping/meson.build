sources += files(
  'calendar.c', 'date.c', 'date_math.c', 'date_pattern.c', 'definition.c', 'document.c', 'document_merge.c',
  'dynamic.c', 'index_name.c', 'mapping.c', 'number.c', 'parameters.c', 'settings.c', 'values.c',
)
