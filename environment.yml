# All that building and testing toepfun needs: complex PETSc on MPICH. See docs/install.md.
name: toepfun
channels: [conda-forge]
dependencies:
  - petsc=3.24.*=complex*
  - slepc=3.24.*=complex*
  - mpich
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
  # The benchmarks
  - time
