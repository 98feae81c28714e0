# rattler-build build --recipe packaging/conda --channel conda-forge
package:
  name: toepfun
  version: 0.2.0

source:
  path: ../..

build:
  number: 0
  string: ${{ scalar }}_${{ mpi }}_h${{ hash }}_0
  skip: not linux
  variant:
    down_prioritize_variant: ${{ 0 if scalar == "complex" else 1 }}
  python:
    version_independent: true  # The package reaches the library through ctypes.
  script:
    - export PETSC_DIR=$PREFIX CMAKE_GENERATOR=Ninja
    - $PYTHON -m pip install --no-build-isolation --no-deps --verbose .

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - petsc ${{ petsc }}.* ${{ scalar }}_*
    - slepc ${{ petsc }}.* ${{ scalar }}_*
    - ${{ mpi }}
    - fftw * mpi_${{ mpi }}_*
    - hdf5 * mpi_${{ mpi }}_*
    - blas-devel * *openblas
    - zlib
    - libpng
    - libflint
    - libboost-devel
    - fast_float
    - nlohmann_json
    - python
    - pip
    - scikit-build-core >=1.0
  run:
    - ${{ pin_compatible("petsc", lower_bound="x.x", upper_bound="x.x") }}
    - petsc * ${{ scalar }}_*
    - slepc * ${{ scalar }}_*
    - libblas * *openblas
    - python >=3.11
    - numpy >=1.24
    - scipy >=1.10
    - mpi4py
  run_exports:
    - ${{ pin_subpackage("toepfun", upper_bound="x.x") }}
  ignore_run_exports:
    from_package: [libboost-devel, python]

tests:
  - python:
      imports: [toepfun]
  - script:
      - export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
      - mpiexec -n 2 toepfun solve -n 4096 -symbol 'abs(theta)' -function exp

about:
  summary: Distributed solver for functions of Toeplitz matrices
  description: |
    Solves g(A)x = b and computes g(A)b, determinants and traces for a large Toeplitz matrix A
    across MPI ranks. This package has the program, the Python package and the C library, which is
    also a plugin for PETSc programs.
