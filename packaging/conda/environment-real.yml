# As environment.yml, but with real PETSc on Open MPI.
name: toepfun-real
channels: [conda-forge]
dependencies:
  - petsc=3.26.*=real*
  - slepc=3.26.*=real*
  - openmpi=5
  - fftw=*=mpi_*
  - hdf5=*=mpi_*
  - c-compiler
  - cxx-compiler
  - binutils
  - cmake
  - ninja
  - pkg-config
  - blas-devel=*=*openblas
  - zlib
  - libpng
  - libboost-devel
  - libflint
  - fast_float
  - nlohmann_json
  # The Python package
  - python=3.14
  - numpy
  - scipy
  - mpi4py
  - petsc4py
  - pip
  - scikit-build-core
  # The tests
  - gtest
  - pytest
  - h5py
  - groff
  - procps-ng
  - matplotlib-base
