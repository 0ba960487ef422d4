project('circuitlp', 'c', 'cython', meson_version: '>=1.3', default_options: ['buildtype=release', 'c_std=c11'])

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
libm = cc.find_library('m', required: false)

# Contraction would change the bits between instruction sets and break the error-free sums.
add_project_arguments(cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'), language: 'c')
add_project_arguments(
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
  '-Xwraparound=False', '-Xcdivision=True', '-Xinitializedcheck=False',
  language: 'cython',
)

# Each module is src/NAME/NAME.pyx. Those marked true are built a second time for AVX2, and chosen at run time.
modules = {
  'rounds': true,
  'ordering': false,
  'presolve': false,
  'readers': false,
  'paper': false,
  'proof': false,
  'lifting': false,
  'circuits': false,
  'network': false,
  'transport': true,
  'simplex': false,
}
has_avx2_build = get_option('avx2') and host_machine.cpu_family() == 'x86_64' and cc.has_argument('-march=x86-64-v3')

foreach name, vectorised : modules
  source = 'src' / name / name + '.pyx'
  builds = [[name, source, []]]
  if vectorised and has_avx2_build
    builds += [[name + '_avx2', fs.copyfile(source, name + '_avx2.pyx'), ['-march=x86-64-v3']]]
  endif
  foreach build : builds
    py.extension_module(
      build[0], build[1], c_args: build[2], dependencies: [openmp, libm], include_directories: 'src',
      cython_args: '-I' + meson.project_source_root() / 'src' / name,
      limited_api: '3.11', subdir: 'circuitlp/_native', install: true,
    )
  endforeach
endforeach

install_subdir('circuitlp', install_dir: py.get_install_dir(), exclude_directories: ['__pycache__'])
