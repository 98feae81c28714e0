# What `cmake --install` and CPack deliver.

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/toepfun)

# The installed tree can be moved, and finds the PETSc that it was built on wherever that is.
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_property(TARGET toepfun_program APPEND PROPERTY INSTALL_RPATH $ORIGIN/${bin_to_lib})
set_target_properties(toepfun toepfun_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

install(TARGETS toepfun toepfun_program EXPORT toepfun)
install(DIRECTORY include/ TYPE INCLUDE)
install(DIRECTORY docs examples TYPE DOC PATTERN __pycache__ EXCLUDE)
install(FILES README.md CHANGELOG.md petscrc TYPE DOC)
install(PROGRAMS run/solve.slurm run/scaling.slurm run/solve.pbs
        DESTINATION ${CMAKE_INSTALL_DOCDIR}/run)

# The program writes its manual page. Where it cannot run, as on some login nodes, there is none.
if(NOT CMAKE_CROSSCOMPILING)
  set(page ${PROJECT_BINARY_DIR}/toepfun.1)
  add_custom_command(OUTPUT ${page} DEPENDS toepfun_program VERBATIM
                     COMMAND toepfun_program -help man > ${page} || ${CMAKE_COMMAND} -E rm ${page})
  add_custom_target(toepfun_manual_page ALL DEPENDS ${page})
  install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 OPTIONAL)
endif()

install(EXPORT toepfun NAMESPACE toepfun:: FILE toepfun-targets.cmake DESTINATION ${package_dir})
configure_file(cmake/toepfun-config.cmake.in package/toepfun-config.cmake @ONLY)
write_basic_package_version_file(package/toepfun-config-version.cmake
                                 COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/package/toepfun-config.cmake
              ${PROJECT_BINARY_DIR}/package/toepfun-config-version.cmake DESTINATION ${package_dir})

# "Requires: petsc" would pick the system's default PETSc, which may be for other scalars.
file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH prefix_to_include ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN slepc_include_dirs " -I" pc_include_dirs)
list(JOIN slepc_library_dirs " -L" pc_library_dirs)
list(JOIN slepc_library_names " -l" pc_libraries)
configure_file(cmake/toepfun.pc.in package/toepfun.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/package/toepfun.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

# dpkg-shlibdeps finds the libraries. The headers need SLEPc's, and the program a launcher.
string(REGEX MATCH "^[0-9]+\\.[0-9]+" series ${slepc_version})
string(REPLACE 32 "" bits ${petsc_index_bits})
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libslepc${bits}-${petsc_scalar}${series}-dev, openmpi-bin")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "libopenblas0-serial | libopenblas0, python3-numpy, python3-scipy")
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_PACKAGE_CONTACT toepfun CACHE STRING "The Maintainer field of the Debian package")
set(CPACK_PACKAGE_DESCRIPTION
    "Solves g(A)x = b and computes g(A)b for a large Toeplitz matrix A across MPI
ranks. This package has the program, the Python package, the C library and
its headers. The library is also a plugin for PETSc programs.")
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
include(CPack)
