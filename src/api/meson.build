libraries += [cc.find_library('http_parser', has_headers: 'http_parser.h'), dependency('zlib')]
sources += files(
  'http/connection.c', 'http/incoming.c', 'http/listener.c', 'http/message.c', 'http/pool.c',
  'http/transport.c', 'cursor.c', 'routes/cursor.c', 'routes/history.c',
  'routes/bulk.c', 'routes/cat.c', 'routes/cluster_health.c', 'routes/document.c', 'routes/index.c',
  'routes/node.c', 'routes/ready.c', 'routes/routes.c', 'routes/search.c', 'routes/snapshot.c', 'routes/upkeep.c',
  'bulk_reader.c', 'call.c', 'errors.c', 'freshness.c', 'health.c', 'params.c', 'pretty.c', 'router.c',
  'selection.c', 'server.c', 'table.c', 'text.c', 'write.c')
