# One package for each column. Conda prefers the complex one, which solves everything.
scalar: [complex, real]
mpi: [mpich, openmpi]
petsc: ["3.24", "3.26"]
zip_keys:
  - [scalar, mpi, petsc]

c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
c_compiler_version: ["15"]
cxx_compiler_version: ["15"]
