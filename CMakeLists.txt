cmake_minimum_required(VERSION 3.21)
project(
  toepfun
  VERSION 0.2.0
  DESCRIPTION "Distributed solver for functions of Toeplitz matrices"
  LANGUAGES C CXX)

option(TOEPFUN_TESTS "Build the tests, examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(TOEPFUN_WERROR "Treat compiler warnings as errors" OFF)
option(TOEPFUN_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(TOEPFUN_FUZZ "Build the libFuzzer targets, with the sanitizers (needs Clang)" OFF)

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Petsc.cmake)
include(cmake/Dependencies.cmake)

# One object library for each folder of src/. A folder includes only from those before it.
function(toepfun_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/${name}/*.cpp)
  add_library(toepfun_${name} OBJECT ${sources})
  target_include_directories(toepfun_${name} PUBLIC include src)
  target_link_libraries(toepfun_${name} PUBLIC toepfun_slepc toepfun_lapack ${ARGN})
  toepfun_compile_as(toepfun_${name} ${name})
endfunction()

toepfun_layer(core)
toepfun_layer(formula toepfun_arb Boost::headers)
toepfun_layer(sampling toepfun_fftw)
toepfun_layer(dense)
toepfun_layer(function)
toepfun_layer(symbol)
toepfun_layer(convolution toepfun_fftw)
toepfun_layer(operator)
toepfun_layer(toeplitz)
toepfun_layer(grid)
toepfun_layer(whitening)
toepfun_layer(precond toepfun_fftw)
toepfun_layer(direct)
toepfun_layer(systems)
toepfun_layer(corners)
toepfun_layer(action)
toepfun_layer(petsc)
toepfun_layer(solver)
toepfun_layer(trace)
toepfun_layer(sample)
toepfun_layer(spectrum)
toepfun_layer(io toepfun_hdf5 FastFloat::fast_float nlohmann_json::nlohmann_json)
toepfun_layer(plot PNG::PNG)
toepfun_layer(cli nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
toepfun_layer(python)
set_property(SOURCE src/petsc/package.cpp PROPERTY COMPILE_DEFINITIONS
                                                   TOEPFUN_VERSION="${PROJECT_VERSION}")

set(library_layers core formula sampling dense function symbol convolution operator toeplitz grid
                   whitening precond direct systems corners action petsc solver trace sample
                   spectrum)
list(TRANSFORM library_layers PREPEND toepfun_)

add_library(toepfun SHARED)
add_library(toepfun::toepfun ALIAS toepfun)
target_include_directories(toepfun PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(toepfun PRIVATE ${library_layers} PUBLIC $<BUILD_INTERFACE:toepfun_slepc>)
if(NOT SKBUILD)  # A wheel holds no links, and two copies of the library could both be loaded.
  set_target_properties(toepfun PROPERTIES VERSION ${PROJECT_VERSION}
                                           SOVERSION ${PROJECT_VERSION_MAJOR})
endif()
if(NOT APPLE)
  # PetscFinalize() unloads a plugin, and may then still call the finalisers that it registered.
  target_link_options(toepfun PRIVATE LINKER:-z,nodelete
                      LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
  set_property(TARGET toepfun PROPERTY LINK_DEPENDS ${PROJECT_SOURCE_DIR}/cmake/exports.map)
endif()

add_executable(toepfun_program)
add_executable(toepfun::program ALIAS toepfun_program)
set_target_properties(toepfun_program PROPERTIES OUTPUT_NAME toepfun EXPORT_NAME program)
target_link_libraries(toepfun_program PRIVATE toepfun toepfun_cli toepfun_io toepfun_plot
                                              toepfun_formula toepfun_core)

include(cmake/Python.cmake)
include(cmake/OneMpi.cmake)
include(cmake/Install.cmake)

if(TOEPFUN_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(tests)
endif()
if(TOEPFUN_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
