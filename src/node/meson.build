sources += files(
  'address.c', 'dial.c', 'dispatcher.c', 'forward_client.c', 'forward_codec.c', 'forward_pool.c',
  'forward_server.c', 'intake.c', 'lookup.c', 'loop.c', 'options.c', 'outbox.c', 'process.c', 'service.c',
  'transport.c', 'workers.c',
)
