# Refuses libraries that were built on different MPIs. They would link, and then crash or hang.

# Sets `result` to the name by which `library` is or needs an MPI library, such as libmpi.so.40. It
# is empty if that cannot be told, as for a static library or a vendor's MPI.
function(toepfun_mpi_of result library)
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${library} OUTPUT_VARIABLE headers ERROR_QUIET)
  string(REGEX MATCH "libmpi(ch)?\\.so\\.[0-9]+" name "${headers}")
  set(${result} "${name}" PARENT_SCOPE)
endfunction()

function(toepfun_require_petscs_mpi advice)
  foreach(library IN LISTS ARGN)
    toepfun_mpi_of(mpi ${library})
    if(mpi AND petsc_mpi AND NOT mpi STREQUAL petsc_mpi)
      message(FATAL_ERROR "Two MPIs are mixed: ${library} belongs to ${mpi}, but the PETSc in "
                          "${petsc_prefix} to ${petsc_mpi}. ${advice}, and configure in a new folder.")
    endif()
  endforeach()
endfunction()

list(GET slepc_libraries -1 petsc_library)
toepfun_mpi_of(petsc_mpi ${petsc_library})

toepfun_require_petscs_mpi(
  "Put that MPI first on PATH, or name a PETSc for this one in PETSC_DIR" ${MPI_CXX_LIBRARIES})
toepfun_require_petscs_mpi("Name an FFTW for that MPI in FFTW_MPI_LIBRARY" ${FFTW_MPI_LIBRARY})

# An HDF5 that describes itself to CMake gives targets, and any other gives files.
foreach(library IN LISTS HDF5_C_LIBRARIES)
  if(TARGET ${library})
    get_target_property(library ${library} LOCATION)
  endif()
  toepfun_require_petscs_mpi("Name an HDF5 for that MPI in HDF5_ROOT" ${library})
endforeach()

if(TOEPFUN_PYTHON)
  execute_process(
    COMMAND ${TOEPFUN_PYTHON} -c
            "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.__file__)"
    OUTPUT_VARIABLE mpi4py_library OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  toepfun_require_petscs_mpi(
    "Install an mpi4py for that MPI, or set TOEPFUN_PYTHON to another Python or to OFF"
    ${mpi4py_library})
endif()
