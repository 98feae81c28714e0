find_package(GTest REQUIRED)

if(NOT TOEPFUN_PYTHON)
  message(FATAL_ERROR "The tests need Python: name it in TOEPFUN_PYTHON, or set TOEPFUN_TESTS=OFF")
endif()

set(yield)
add_library(yield_when_idle MODULE support/yield_when_idle.c)
target_link_libraries(yield_when_idle PRIVATE ${CMAKE_DL_LIBS})
if(petsc_configuration MATCHES "#define PETSC_HAVE_MPICH")
  set(yield $<TARGET_FILE:yield_when_idle>)
endif()

# A program that was built without the sanitizers must load their runtime before a plugin that was.
set(preload)
if(TOEPFUN_SANITIZE)
  foreach(runtime libasan.so libstdc++.so)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${runtime}
                    OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
    string(APPEND preload "${path}:")
  endforeach()
endif()
string(APPEND preload "${yield}")

# petsc4py lies within its PETSc, on Debian in the first of these folders.
set(python_path ${petsc_prefix}/lib/python3/dist-packages ${petsc_prefix}/lib
                ${CMAKE_CURRENT_SOURCE_DIR}/support ${PROJECT_BINARY_DIR}/python $ENV{PYTHONPATH})
list(JOIN python_path : python_path)
set(pytest ${TOEPFUN_PYTHON} -m pytest -q -rs --color=no -p no:cacheprovider)

set(test_environment
    TOEPFUN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/toepfun
    TOEPFUN_BUILD_DIR=${PROJECT_BINARY_DIR}
    TOEPFUN_SCALAR=${petsc_scalar}
    TOEPFUN_INDEX_BITS=${petsc_index_bits}
    TOEPFUN_SANITIZE=$<BOOL:${TOEPFUN_SANITIZE}>
    TOEPFUN_MPICH=$<BOOL:${yield}>
    TOEPFUN_PETSC_PREFIX=${petsc_prefix}
    TOEPFUN_PRELOAD=${preload}
    PYTHONPATH=${python_path}
    MPIEXEC=${MPIEXEC_EXECUTABLE}
    PYTHONDONTWRITEBYTECODE=1
    # Tests share one node's cores with each other, and may run as root.
    OMPI_ALLOW_RUN_AS_ROOT=1
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    OMPI_MCA_hwloc_base_binding_policy=none
    OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_pml=ob1
    OMPI_MCA_btl=self,vader
    OMPI_MCA_odls_base_sigkill_timeout=0
    LD_PRELOAD=${yield}
    OPENBLAS_NUM_THREADS=1
    OMP_NUM_THREADS=1
    # MPI leaks from modules that it has unloaded, which no suppression can name.
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
    UBSAN_OPTIONS=print_stacktrace=1)

function(toepfun_test name label)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS ${label} ENVIRONMENT "${test_environment}")
endfunction()

# Static libraries, so that each test takes only the objects that it needs.
file(GLOB sources CONFIGURE_DEPENDS unit/support/*.cpp)
add_library(test_support STATIC ${sources})
set_target_properties(test_support PROPERTIES UNITY_BUILD OFF)
target_include_directories(test_support PUBLIC unit ../include ../src)
target_link_libraries(test_support PUBLIC GTest::gtest toepfun_slepc toepfun_lapack)
toepfun_compile_as(test_support tests)
add_library(test_layers STATIC)
target_link_libraries(test_layers PUBLIC ${library_layers} toepfun_io toepfun_plot)

# One binary for each folder of unit/, run on each of the given rank counts.
function(toepfun_unit_test name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS unit/${name}/*.cpp)
  add_executable(test_${name} ${sources})
  target_compile_definitions(test_${name} PRIVATE TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  set(layers test_layers)
  if(name STREQUAL convolution)  # which .ci/run builds alone, with other compilers
    set(layers toepfun_core toepfun_sampling toepfun_convolution)
  endif()
  target_link_libraries(test_${name} PRIVATE test_support ${layers})
  toepfun_compile_as(test_${name} tests)
  foreach(ranks IN LISTS ARGN)
    toepfun_test(${name}_np${ranks} unit ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                 $<TARGET_FILE:test_${name}>)
  endforeach()
endfunction()

foreach(folder formula dense function symbol)
  toepfun_unit_test(${folder} 1)
endforeach()
foreach(folder convolution corners toeplitz grid action solver trace spectrum io plot)
  toepfun_unit_test(${folder} 1 2 3)
endforeach()

# These limit the size of files, which would also hit one that MPICH makes for its collectives.
set_property(TEST io_np2 io_np3 APPEND PROPERTY ENVIRONMENT MPIR_CVAR_DEVICE_COLLECTIVES=none)

foreach(ranks 2 3)
  toepfun_test(action_long_np${ranks} long ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
               $<TARGET_FILE:test_action> --gtest_filter=Long*)
  toepfun_test(trace_long_np${ranks} long ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
               $<TARGET_FILE:test_trace> --gtest_filter=Long*)
endforeach()

# One test per pytest file, labelled with its folder.
set(batch_wrapper ${CMAKE_CURRENT_SOURCE_DIR}/batch/with-slurm)
set(hosts_wrapper ${CMAKE_CURRENT_SOURCE_DIR}/support/with-two-hosts)
set(python_wrapper env LD_PRELOAD=${preload})
foreach(folder cli plugin python launcher package batch hosts)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/test_*.py)
  foreach(file IN LISTS files)
    cmake_path(GET file STEM name)
    string(REPLACE test_ ${folder}_ name ${name})
    toepfun_test(${name} ${folder} ${${folder}_wrapper} ${pytest} ${file})
    set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

toepfun_test(cli_long long env TOEPFUN_LONG=1 ${pytest} -m long ${CMAKE_CURRENT_SOURCE_DIR}/cli)
set_tests_properties(cli_long PROPERTIES RUN_SERIAL ON)

# These files run on every rank at once, as petsc4py or mpi4py programs.
foreach(folder plugin python)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/ranks_*.py)
  if(NOT files)
    continue()
  endif()
  foreach(ranks 1 2 3)
    toepfun_test(${folder}_np${ranks} ${folder} ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}
                 ${ranks} ${python_wrapper} ${pytest} --tb=short ${files})
  endforeach()
endforeach()
add_executable(plugin_linked plugin/linked.c)
target_link_libraries(plugin_linked PRIVATE toepfun)

# The sweep against outside oracles. Each short run on small matrices visits all 29 families.
set(sweep ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/sweep)
list(JOIN test_environment "' '" sweep_environment)
file(GENERATE OUTPUT ${sweep} CONTENT
     "#!/bin/sh\nexec env '${sweep_environment}' 'LD_PRELOAD=${preload}' \
'${TOEPFUN_PYTHON}' '${CMAKE_CURRENT_SOURCE_DIR}/sweep/sweep.py' \"$@\"\n"
     FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
toepfun_test(sweep_large sweep ${sweep} --seed 10 --count 48 --per-matrix 8)
toepfun_test(sweep_large_2 sweep ${sweep} --seed 2 --count 40 --per-matrix 8)
toepfun_test(sweep_large_6 sweep ${sweep} --seed 6 --count 30 --per-matrix 6)
toepfun_test(sweep_corners sweep ${sweep} --seed 3 --count 30 --per-matrix 2 --long --largest 9000)
# Case 322 has a factor L that spans four decades, and its estimate is 1.8 times a tolerance of 1e-10.
toepfun_test(sweep_grids sweep ${sweep} --seed 4 --count 88 --per-matrix 4 --grids --largest 150
             --may-refuse 322)
toepfun_test(sweep_grids_2 sweep ${sweep} --seed 2 --count 88 --per-matrix 4 --grids --largest 150)
toepfun_test(sweep_sums sweep ${sweep} --seed 1 --count 66 --per-matrix 3 --sums --largest 80)
toepfun_test(sweep_models sweep ${sweep} --seed 1 --count 88 --per-matrix 4 --models --largest 500)
toepfun_test(sweep_traces sweep ${sweep} --seed 13 --count 174 --per-matrix 6 --traces --largest 53)
if(petsc_scalar STREQUAL complex)  # a real build draws other cases
  toepfun_test(sweep_trace_of_one_eigenvalue sweep ${sweep} --seed 1 --largest 400 --traces
               --case 603 607)
  toepfun_test(sweep_stiff_at_a_loose_tolerance sweep ${sweep} --seed 33 --case 1067)
  toepfun_test(sweep_poles_at_a_loose_tolerance sweep ${sweep} --seed 706 --largest 1200 --case 1)
endif()
foreach(ranks 1 2 3)
  math(EXPR per_matrix "4 / ${ranks}")
  math(EXPR count "29 * ${per_matrix}")
  toepfun_test(sweep_np${ranks} sweep ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
               ${sweep} --seed 1${ranks} --count ${count} --per-matrix ${per_matrix} --largest 101)
endforeach()

# A rank that waits for a message loses a time slice to any other program, so the tests that send
# the most run alone.
foreach(name convolution corners toeplitz grid action action_long solver trace trace_long spectrum
             io sweep)
  set_tests_properties(${name}_np2 ${name}_np3 PROPERTIES RUN_SERIAL ON)
endforeach()

# Benchmarks are built so that they keep compiling; run/bench runs them.
add_custom_target(benchmarks)
add_dependencies(benchmarks yield_when_idle)
file(GLOB sources CONFIGURE_DEPENDS bench/*.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(bench_${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(bench_${name} PRIVATE ${library_layers} toepfun_fftw
                                              nlohmann_json::nlohmann_json)
  add_dependencies(benchmarks bench_${name})
endforeach()
