protoc = find_program('protoc-c')
proto_sources = []
proto_headers = []
foreach name : ['storage', 'wire', 'forward', 'snapshot']
  generated = custom_target(name, input: name + '.proto', output: [name + '.pb-c.c', name + '.pb-c.h'],
                            depend_files: 'storage.proto',
                            command: [protoc, '--c_out=@OUTDIR@', '-I', meson.current_source_dir(),
                                      meson.current_source_dir() / name + '.proto'])
  proto_sources += generated[0]
  proto_headers += generated[1]
endforeach
