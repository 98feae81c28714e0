# Language level, warnings and instrumentation. Nothing here reaches a project that includes ours.

set(oldest_GNU 11)
set(oldest_Clang 14)
if(CMAKE_CXX_COMPILER_VERSION VERSION_LESS "${oldest_${CMAKE_CXX_COMPILER_ID}}")
  message(FATAL_ERROR "toepfun needs GCC ${oldest_GNU} or Clang ${oldest_Clang}, or later, but "
                      "${CMAKE_CXX_COMPILER} is version ${CMAKE_CXX_COMPILER_VERSION}. Name another "
                      "in CXX, and configure in a new build folder.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  if(PROJECT_IS_TOP_LEVEL)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Debug, Release, RelWithDebInfo or MinSizeRel" FORCE)
  else()
    add_compile_options(-O3)
  endif()
endif()

add_compile_options(-Wall -Wextra)
if(TOEPFUN_WERROR)
  add_compile_options(-Werror)
endif()

if(TOEPFUN_SANITIZE OR TOEPFUN_FUZZ)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
endif()
if(TOEPFUN_FUZZ)
  if(NOT CMAKE_CXX_COMPILER_ID MATCHES Clang)
    message(FATAL_ERROR "TOEPFUN_FUZZ needs Clang: configure with CC=clang CXX=clang++")
  endif()
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Complex products without the check for NaN, which stops them from being vectorised, and fused
# multiply-adds. The SLP vectoriser turns the kernels' broadcast loads into slower shuffles. There
# is no -march: the kernels choose their instructions when they run.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range TOEPFUN_HAVE_LIMITED_RANGE)
set(kernel_options -ffp-contract=fast -fno-tree-slp-vectorize
                        $<$<BOOL:${TOEPFUN_HAVE_LIMITED_RANGE}>:-fcx-limited-range>)

if(TOEPFUN_SANITIZE)
  # These checks force the kernels' registers into memory, which makes the tests ten times slower.
  list(APPEND kernel_options -O2 -Wno-psabi -fno-sanitize-address-use-after-scope
       -fno-sanitize=null,alignment,object-size,pointer-overflow)
endif()

# With CMAKE_UNITY_BUILD each folder is compiled as one file, in less than half the time. These
# files stay apart, since they define a local name that another in their folder defines too.
set(apart_sources
    src/action/rational_fit src/action/shift_invert src/convolution/multilevel/stencil_kernel
    src/direct/pivoting src/formula/cosines src/formula/operations src/function/logarithm
    src/function/terms src/grid/from_symbol src/precond/grid/local_lines
    src/spectrum/neighbours src/trace/interface
    src/symbol/multilevel/fit src/systems/direct_inverse src/toeplitz/power_series_circle
    tests/unit/io/text/tables tests/unit/symbol/unbounded)
list(TRANSFORM apart_sources PREPEND ${PROJECT_SOURCE_DIR}/)
list(TRANSFORM apart_sources APPEND .cpp)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
if(CMAKE_UNITY_BUILD)
  # GCC takes the included files for headers.
  add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
endif()

# Compiles a target with the options that suit its folder. Those with the same options share
# precompiled headers, which are most of what a compiler would otherwise read.
function(toepfun_compile_as target folder)
  set_source_files_properties(${apart_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  set(group library)
  set(headers <algorithm> <array> <complex> <functional> <list> <map> <memory> <optional> <random>
              <string> <vector> <petscksp.h>)
  if(folder MATCHES "^(convolution|whitening|direct|corners)$")
    target_compile_options(${target} PRIVATE ${kernel_options})
    set(group kernels)
  endif()
  if(folder STREQUAL "io" AND TOEPFUN_SANITIZE)
    # Under the sanitizers, GCC 12 gives this warning falsely inside <regex>.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  endif()
  if(folder MATCHES "^(cli|plot|tests)$")
    # This code takes longer to optimise than to run.
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
    set(group light)
  endif()
  if(folder STREQUAL tests)
    set(group tests)
    list(APPEND headers <gtest/gtest.h>)
    target_compile_options(${target} PRIVATE -fPIC)  # for programs as for their library
  endif()
  get_property(owner GLOBAL PROPERTY toepfun_headers_${group})
  if(owner)
    target_precompile_headers(${target} REUSE_FROM ${owner})
  else()
    target_precompile_headers(${target} PRIVATE ${headers})
    set_property(GLOBAL PROPERTY toepfun_headers_${group} ${target})
  endif()
endfunction()
