# Language level, warnings and instrumentation. Nothing here reaches a project that includes ours.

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
set(convolution_options -ffp-contract=fast -fno-tree-slp-vectorize
                        $<$<BOOL:${TOEPFUN_HAVE_LIMITED_RANGE}>:-fcx-limited-range>)

if(TOEPFUN_SANITIZE)
  # These checks force the kernels' registers into memory, which makes the tests ten times slower.
  list(APPEND convolution_options -O2 -Wno-psabi -fno-sanitize-address-use-after-scope
       -fno-sanitize=null,alignment,object-size,pointer-overflow)
endif()

set(direct_options ${convolution_options})

# Code that takes longer to optimise than to run.
set(light_options $<$<CONFIG:Release>:-O1>)
set(cli_options ${light_options})
