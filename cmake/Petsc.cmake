# Finds PETSc and the SLEPc that was built on it, through their pkg-config files, and defines
#   toepfun_slepc                          both libraries and MPI
#   petsc_prefix, petsc_version            where PETSc is, and its version
#   petsc_scalar, petsc_index_bits         complex or real; 32 or 64
#   slepc_include_dirs, slepc_libraries    of both libraries, for the installed package; the
#                                          latter also as slepc_library_dirs and _names

set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "PETSc's folder; empty to search, complex first")
set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "The build within PETSC_DIR and SLEPC_DIR, if any")
set(SLEPC_DIR "$ENV{SLEPC_DIR}" CACHE PATH "SLEPc's folder; empty to look beside PETSc")

find_package(PkgConfig REQUIRED)

# Sets `result` to the pkg-config file of `package`: under `root` if that is given, or else in the
# first of the further folders, or of pkg-config's own, that has one.
function(toepfun_find_pc result package root)
  string(TOLOWER ${package} lower)
  string(TOUPPER ${package} upper)
  if(root)
    set(folders "${root}/${PETSC_ARCH}/lib/pkgconfig" "${root}/lib/pkgconfig")
    set(advice "Check ${upper}_DIR ('${root}') and PETSC_ARCH ('${PETSC_ARCH}').")
  else()
    pkg_get_variable(standard pkg-config pc_path)
    string(REPLACE ":" ";" folders "${ARGN};${standard}")
    set(advice "Set ${upper}_DIR, install ${lower} from conda-forge, or on Debian install "
               "lib${lower}-complex-dev.")
  endif()
  find_file(toepfun_pc ${lower}.pc PATHS ${folders} NO_DEFAULT_PATH NO_CACHE)
  if(NOT toepfun_pc)
    message(FATAL_ERROR "${package} was not found. " ${advice})
  endif()
  set(${result} "${toepfun_pc}" PARENT_SCOPE)
endfunction()

# Sets `result` to the list that pkg-config prints for `query`, less the flag before each item.
# FindPkgConfig would cache it, and so miss a change of PETSC_DIR.
function(toepfun_query_pc result pc query)
  cmake_path(GET petsc_pc PARENT_PATH folder)
  execute_process(
    COMMAND ${CMAKE_COMMAND} -E env "PKG_CONFIG_PATH=${folder}:$ENV{PKG_CONFIG_PATH}"
            ${PKG_CONFIG_EXECUTABLE} ${query} "${pc}"
    OUTPUT_VARIABLE text ERROR_VARIABLE error RESULT_VARIABLE status)
  if(status)
    message(FATAL_ERROR "${pc} does not go with ${petsc_pc}: check SLEPC_DIR.\n${error}")
  endif()
  separate_arguments(items UNIX_COMMAND "${text}")
  list(TRANSFORM items REPLACE "^-[ILl]" "")
  set(${result} "${items}" PARENT_SCOPE)
endfunction()

# What the user has loaded comes before the system's PETSc. Under pip, that is first the
# environment of its Python.
set(loaded ${Python_ROOT_DIR} $ENV{CONDA_PREFIX} ${CMAKE_PREFIX_PATH})
list(TRANSFORM loaded APPEND /lib/pkgconfig)
toepfun_find_pc(petsc_pc PETSc "${PETSC_DIR}" ${loaded} "$ENV{PKG_CONFIG_PATH}"
                /usr/lib/petscdir/petsc-complex/lib/pkgconfig)
toepfun_query_pc(petsc_prefix "${petsc_pc}" --variable=prefix)
toepfun_query_pc(petsc_version "${petsc_pc}" --modversion)
if(petsc_version VERSION_LESS 3.18)
  message(FATAL_ERROR "toepfun needs PETSc 3.18 or later, but ${petsc_prefix} is ${petsc_version}")
endif()

# PETSc's --download-slepc puts SLEPc in the same folder, and Debian in one of a matching name.
string(REPLACE petsc slepc twin "${petsc_prefix}")
toepfun_find_pc(slepc_pc SLEPc "${SLEPC_DIR}" "${petsc_prefix}/lib/pkgconfig"
                "${twin}/lib/pkgconfig" ${loaded} "$ENV{PKG_CONFIG_PATH}")
toepfun_query_pc(slepc_prefix "${slepc_pc}" --variable=prefix)
toepfun_query_pc(slepc_version "${slepc_pc}" --modversion)

# A SLEPc for other scalars or indices would link, and then crash. It records its own PETSc.
file(READ "${petsc_prefix}/include/petscconf.h" petsc_configuration)
file(READ "${slepc_prefix}/include/slepcconf.h" slepc_configuration)
string(REGEX MATCH "SLEPC_PETSC_DIR \"([^\"]*)\"" line "${slepc_configuration}")
set(slepc_base "${CMAKE_MATCH_1}")
string(REGEX MATCH "SLEPC_PETSC_ARCH \"([^\"]*)\"" line "${slepc_configuration}")
if(EXISTS "${slepc_base}/${CMAKE_MATCH_1}/include/petscconf.h")
  cmake_path(APPEND slepc_base "${CMAKE_MATCH_1}")
endif()
set(base_configuration "${petsc_configuration}")
if(EXISTS "${slepc_base}/include/petscconf.h")
  file(READ "${slepc_base}/include/petscconf.h" base_configuration)
endif()
string(REGEX MATCH "^[0-9]+\\.[0-9]+\\." petsc_series "${petsc_version}")
if(NOT base_configuration STREQUAL petsc_configuration OR NOT slepc_version MATCHES "^${petsc_series}")
  message(FATAL_ERROR "SLEPc ${slepc_version} in ${slepc_prefix} was built on the PETSc in "
                      "${slepc_base}, not on PETSc ${petsc_version} in ${petsc_prefix}. Set "
                      "PETSC_DIR, PETSC_ARCH and SLEPC_DIR to a matching pair.")
endif()

if(NOT petsc_configuration MATCHES "#define PETSC_USE_REAL_DOUBLE")
  message(FATAL_ERROR "toepfun needs double precision, which the PETSc in ${petsc_prefix} lacks")
endif()
if(petsc_configuration MATCHES "#define PETSC_HAVE_MPIUNI")
  message(FATAL_ERROR "toepfun needs MPI, and the PETSc in ${petsc_prefix} was built without")
endif()
set(petsc_scalar real)
if(petsc_configuration MATCHES "#define PETSC_USE_COMPLEX")
  set(petsc_scalar complex)
endif()
set(petsc_index_bits 32)
if(petsc_configuration MATCHES "#define PETSC_USE_64BIT_INDICES")
  set(petsc_index_bits 64)
endif()
message(STATUS "PETSc ${petsc_version} (${petsc_scalar}, ${petsc_index_bits}-bit indices): ${petsc_prefix}")
message(STATUS "SLEPc ${slepc_version}: ${slepc_prefix}")

toepfun_query_pc(slepc_include_dirs "${slepc_pc}" --cflags-only-I)
toepfun_query_pc(slepc_library_dirs "${slepc_pc}" --libs-only-L)
toepfun_query_pc(slepc_library_names "${slepc_pc}" --libs-only-l)
set(slepc_libraries)
foreach(name IN LISTS slepc_library_names)
  unset(toepfun_library)
  find_library(toepfun_library ${name} HINTS ${slepc_library_dirs} NO_CMAKE_PATH
               NO_CMAKE_ENVIRONMENT_PATH NO_CACHE REQUIRED)
  list(APPEND slepc_libraries "${toepfun_library}")
endforeach()

# A library or an MPI that lies with PETSc comes first, since two copies in a process would clash.
list(PREPEND CMAKE_PREFIX_PATH "${petsc_prefix}")
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

add_library(toepfun_slepc INTERFACE IMPORTED)
target_include_directories(toepfun_slepc INTERFACE ${slepc_include_dirs})
target_link_libraries(toepfun_slepc INTERFACE ${slepc_libraries} MPI::MPI_CXX)
