# The libraries other than PETSc, SLEPc and MPI.

find_path(FFTW_MPI_INCLUDE_DIR fftw3-mpi.h REQUIRED)
find_library(FFTW_MPI_LIBRARY fftw3_mpi REQUIRED)
find_library(FFTW_LIBRARY fftw3 REQUIRED)
add_library(toepfun_fftw INTERFACE IMPORTED)
target_include_directories(toepfun_fftw INTERFACE ${FFTW_MPI_INCLUDE_DIR})
target_link_libraries(toepfun_fftw INTERFACE ${FFTW_MPI_LIBRARY} ${FFTW_LIBRARY})

# The generic libblas is the one that a distribution's PETSc uses, whatever provides it.
if(NOT BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
  set(BLA_VENDOR Generic)
  find_package(BLAS QUIET)
  if(NOT BLAS_FOUND)
    unset(BLA_VENDOR)
  endif()
endif()
find_package(LAPACK REQUIRED)
find_path(LAPACKE_INCLUDE_DIR lapacke.h PATH_SUFFIXES openblas REQUIRED)
find_library(LAPACKE_LIBRARY NAMES lapacke openblas REQUIRED)
find_path(CBLAS_INCLUDE_DIR cblas.h PATH_SUFFIXES openblas cblas REQUIRED)
add_library(toepfun_lapack INTERFACE IMPORTED)
target_include_directories(toepfun_lapack INTERFACE ${LAPACKE_INCLUDE_DIR} ${CBLAS_INCLUDE_DIR})
target_link_libraries(toepfun_lapack INTERFACE ${LAPACKE_LIBRARY} LAPACK::LAPACK BLAS::BLAS)

# Most BLAS libraries hold their C interface, but some systems ship it apart.
include(CheckLibraryExists)
check_library_exists(BLAS::BLAS cblas_zgemm "" TOEPFUN_BLAS_HAS_CBLAS)
if(NOT TOEPFUN_BLAS_HAS_CBLAS)
  find_library(CBLAS_LIBRARY cblas REQUIRED)
  target_link_libraries(toepfun_lapack INTERFACE ${CBLAS_LIBRARY})
endif()

# Unless it is told where, FindHDF5 prefers any HDF5 that has files for CMake.
if(NOT HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT} AND EXISTS ${petsc_prefix}/include/hdf5.h)
  set(HDF5_ROOT ${petsc_prefix})
endif()
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "toepfun needs an HDF5 built with MPI: set HDF5_ROOT, or on Debian install "
                      "libhdf5-openmpi-dev")
endif()
# Its target would also bring definitions that spoil the precompiled headers.
add_library(toepfun_hdf5 INTERFACE IMPORTED)
target_include_directories(toepfun_hdf5 INTERFACE ${HDF5_C_INCLUDE_DIRS})
target_link_libraries(toepfun_hdf5 INTERFACE "$<LINK_ONLY:hdf5::hdf5>")

find_package(FastFloat REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(PNG 1.6 REQUIRED)

# Boost.Math, which is all headers, for Bessel functions.
find_package(Boost 1.70 REQUIRED CONFIG)

# Arb, which has been a part of FLINT since FLINT 3.
find_path(ARB_INCLUDE_DIR NAMES flint/acb.h acb.h REQUIRED)
find_path(FLINT_INCLUDE_DIR flint/flint.h REQUIRED)
find_library(FLINT_LIBRARY flint REQUIRED)
add_library(toepfun_arb INTERFACE IMPORTED)
target_include_directories(toepfun_arb INTERFACE ${ARB_INCLUDE_DIR} ${FLINT_INCLUDE_DIR})
if(NOT EXISTS ${ARB_INCLUDE_DIR}/flint/acb.h)
  find_library(ARB_LIBRARY NAMES flint-arb arb REQUIRED)
  target_link_libraries(toepfun_arb INTERFACE ${ARB_LIBRARY})
endif()
target_link_libraries(toepfun_arb INTERFACE ${FLINT_LIBRARY})
