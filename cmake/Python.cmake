# The Python package, assembled in python/toepfun of the build folder. It reaches the library through
# ctypes, so it is built without Python and serves every version of it.

# NumPy and petsc4py belong to the Python that came with PETSc, which need not be first on PATH.
if(SKBUILD)
  set(TOEPFUN_PYTHON ${Python_EXECUTABLE})
elseif(DEFINED ENV{TOEPFUN_PYTHON})
  set(TOEPFUN_PYTHON "$ENV{TOEPFUN_PYTHON}" CACHE FILEPATH "")
endif()
find_program(TOEPFUN_PYTHON python3 HINTS /usr/bin DOC "The Python to install for and to test with")

set(package ${PROJECT_BINARY_DIR}/python/toepfun)
add_library(toepfun_bridge MODULE)
target_link_libraries(toepfun_bridge PRIVATE toepfun toepfun_python toepfun_core)
set_property(SOURCE src/python/process.cpp PROPERTY COMPILE_DEFINITIONS
                                                    TOEPFUN_PETSC_PREFIX="${petsc_prefix}")
# Whatever folder the package is installed in lies three below the prefix.
file(RELATIVE_PATH prefix_to_lib ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(toepfun_bridge PROPERTIES
  OUTPUT_NAME bridge SUFFIX .so LIBRARY_OUTPUT_DIRECTORY $<1:${package}>
  INSTALL_RPATH $ORIGIN/../../../../${prefix_to_lib} INSTALL_RPATH_USE_LINK_PATH ON)
add_dependencies(toepfun_program toepfun_bridge)

file(GLOB modules CONFIGURE_DEPENDS src/python/toepfun/*.py src/python/toepfun/py.typed)
foreach(module IN LISTS modules)
  cmake_path(GET module FILENAME name)
  configure_file(${module} ${package}/${name} COPYONLY)
endforeach()

# Under the prefix, which is only known then, the folder that this Python searches, or else Debian's.
set(TOEPFUN_PYTHON_PACKAGES "${SKBUILD_PLATLIB_DIR}" CACHE STRING
    "Where the Python package goes, such as lib/python3.14/site-packages; empty to ask Python")
set(packages ${TOEPFUN_PYTHON_PACKAGES})
if(NOT packages)
  set(packages \${toepfun_packages})
  install(CODE "set(toepfun_python [[${TOEPFUN_PYTHON}]])")
  install(CODE [[
    execute_process(
      COMMAND "${toepfun_python}" -c "
import pathlib, site, sys
lib = pathlib.Path(sys.argv[1], 'lib').absolute()
for folder in map(pathlib.Path, site.getsitepackages() + [site.getusersitepackages()]):
    if folder.parents[1] == lib:
        sys.exit(print(folder.relative_to(lib.parent), end=''))" "${CMAKE_INSTALL_PREFIX}"
      OUTPUT_VARIABLE toepfun_packages ERROR_QUIET)
    if(NOT toepfun_packages)
      set(toepfun_packages lib/python3/dist-packages)
    endif()]])
endif()
install(TARGETS toepfun_bridge DESTINATION ${packages}/toepfun)
install(FILES ${modules} DESTINATION ${packages}/toepfun)
