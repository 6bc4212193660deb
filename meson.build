project('nrtd', 'c', version: '0.1.0', meson_version: '>=1.0.0',
        default_options: ['c_std=gnu17', 'warning_level=2', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-DNRTD_VERSION="@0@"'.format(meson.project_version()),
  # Scores must not depend on whether a node's CPU fuses multiplications and additions.
  '-ffp-contract=off',
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wno-missing-field-initializers',
  language: 'c')
if cc.has_header('xxh_x86dispatch.h') and cc.has_function('XXH3_64bits_dispatch', args: '-lxxhash')
  add_project_arguments('-DHAVE_XXH_DISPATCH', language: 'c')
endif

libraries = [
  dependency('threads'), cc.find_library('m'), dependency('libevent_core'), dependency('libevent_pthreads'),
  dependency('libprotobuf-c'), dependency('libxxhash'), dependency('libzstd'), dependency('jansson'),
  dependency('nettle'),
]
includes = include_directories('src', '.')

# Each folder adds its files to `sources`, and any library that it alone needs to `libraries`.
sources = []
subdir('proto')
foreach folder : ['common', 'index/analysis', 'index/mapping', 'index/segment', 'index/writer', 'search',
                  'translog', 'store', 'copy', 'remote', 'primary', 'replica', 'cluster', 'api', 'etcd', 'node']
  subdir('src' / folder)
endforeach

core = declare_dependency(
  link_with: static_library('nrtd', sources, proto_sources, proto_headers,
                            include_directories: includes, dependencies: libraries),
  sources: proto_headers, include_directories: includes, dependencies: libraries)

nrtd = executable('nrtd', 'src/node/main.c', dependencies: core, install: true)
subdir('tools/nrtctl')

criterion = dependency('criterion', required: get_option('tests'))
if criterion.found()
  subdir('tests')
endif
