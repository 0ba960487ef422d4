project('circuitlp', 'c', 'cython', meson_version: '>=1.3', default_options: ['buildtype=release', 'c_std=c11'])

py = import('python').find_installation(pure: false)
if '@0@'.format(py.get_variable('Py_GIL_DISABLED', 0)) == '1'
  error(
    'circuitlp cannot be built for a free-threaded Python: its compiled modules use the stable ABI, which those builds',
    'lack. Use an ordinary build of Python. The solver releases the GIL while it works.',
  )
endif

cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
libm = cc.find_library('m', required: false)

# Contraction would change the bits between instruction sets and break the error-free sums.
# No code reads errno or the floating-point flags, and loops with roots and choices vectorise only without them.
add_project_arguments(
  cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math'), language: 'c',
)
add_project_arguments(
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
  '-Xwraparound=False', '-Xcdivision=True', '-Xinitializedcheck=False',
  '-I' + meson.project_source_root() / 'src', '-I' + meson.project_source_root(),
  language: 'cython',
)

# Each module is src/NAME/NAME.pyx. It is built again for the instruction sets listed, and chosen at run time.
modules = {
  'memory': [],
  'rounds': ['avx2', 'avx512'],
  'ordering': [],
  'presolve': [],
  'readers': [],
  'paper': [],
  'proof': [],
  'lifting': [],
  'circuits': [],
  'network': [],
  'transport': ['avx2'],
  'lu': [],
  'simplex': [],
}
instruction_sets = {'avx2': ['-march=x86-64-v3'], 'avx512': ['-march=x86-64-v4', '-mprefer-vector-width=512']}
has_vector_builds = get_option('avx2') and host_machine.cpu_family() == 'x86_64' and cc.has_argument('-march=x86-64-v4')

foreach name, sets : modules
  builds = {name: []}
  foreach set : has_vector_builds ? sets : []
    builds += {name + '_' + set: instruction_sets[set]}
  endforeach
  foreach build, flags : builds
    # By its full name a module finds its own .pxd in circuitlp/_native, and the others find it at run time.
    py.extension_module(
      build, 'src' / name / name + '.pyx', cython_args: '--module-name=circuitlp._native.' + build, c_args: flags,
      dependencies: [openmp, libm], include_directories: 'src',
      limited_api: '3.11', subdir: 'circuitlp/_native', install: true,
    )
  endforeach
endforeach

install_subdir(
  'circuitlp', install_dir: py.get_install_dir(),
  exclude_directories: ['__pycache__'], exclude_files: ['_native/lu.pxd', '_native/memory.pxd'],
)
