# shellcheck shell=bash
# What the scripts of run/ and .ci/ share: the packages, the build and MPI's settings.
# Source it. Everything that it prints goes to standard error.

root=$(cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_dir=${TOEPFUN_BUILD_DIR:-$root/build}
[[ $build_dir == /* ]] || build_dir=$PWD/$build_dir

build_packages=(g++ cmake ninja-build pkgconf openmpi-bin libpetsc-complex-dev libslepc-complex-dev
  libfftw3-mpi-dev libhdf5-openmpi-dev liblapacke-dev libopenblas0-serial libfast-float-dev
  nlohmann-json3-dev libpng-dev libboost-dev libflint-arb-dev)
# shellcheck disable=SC2034  # The scripts that source this one use it.
test_packages=(libgtest-dev python3-pytest python3-numpy python3-scipy python3-h5py python3-mpi4py
  python3-matplotlib python3-petsc4py-complex libpetsc3.18-dev-examples libslepc3.18-dev-examples
  procps groff-base)

say() { printf 'toepfun: %s\n' "$*" >&2; }

die() {
  say "$@"
  exit 1
}

have() { command -v "$1" >/dev/null; }

cores() { OMP_NUM_THREADS='' nproc 2>/dev/null || getconf _NPROCESSORS_ONLN; }

as_root() {
  if [[ $(id -u) == 0 ]]; then "$@"; else sudo "$@"; fi
}

# Prints those of the given packages that are not installed.
missing_packages() {
  local package states
  states=$(dpkg-query -W -f '<${Package} ${db:Status-Status}>' "$@" 2>/dev/null) || true
  for package; do
    [[ $states == *"<$package installed>"* ]] || echo "$package"
  done
}

# Prints the first of micromamba, mamba and conda that there is.
conda_program() {
  local program
  for program in "${MAMBA_EXE:-}" micromamba mamba "${CONDA_EXE:-}" conda; do
    type -P "$program" && return
  done
  return 1
}

# Prints the active environment if it has a PETSc.
conda_with_petsc() {
  [[ -z ${CONDA_PREFIX:-} || ! -f $CONDA_PREFIX/lib/pkgconfig/petsc.pc ]] || echo "$CONDA_PREFIX"
}

has_apt() { have apt-get && have dpkg-query; }

# Whether Debian's packages are there already, or are of the release that we know and ours to install.
debian_serves() {
  has_apt || return 1
  [[ -n $(missing_packages "${build_packages[@]}") ]] || return 0
  [[ $(id -u) == 0 && $(dpkg-query -W -f '${Version}' base-files) == 12.* ]]
}

# Prints where the libraries come from: the user's own, an environment of conda's, or apt.
stack() {
  if [[ -n ${TOEPFUN_ENVIRONMENT:-} ]]; then
    echo conda
  elif [[ -n ${PETSC_DIR:-$(conda_with_petsc)} ]]; then
    echo own
  elif [[ -f $build_dir/conda/.made-from ]]; then
    echo conda
  elif conda_program >/dev/null && ! debian_serves; then
    echo conda
  elif has_apt; then
    echo apt
  else
    echo own
  fi
}

# Makes conda's environment if that is the stack, and enters it.
enter_environment() {
  [[ $(stack) == conda ]] || return 0
  TOEPFUN_ENVIRONMENT=$(readlink -m "${TOEPFUN_ENVIRONMENT:-$root/environment.yml}")
  export TOEPFUN_ENVIRONMENT
  locked create_environment
  # As `conda activate` does. Another environment's compilers and PETSc must stay out.
  export CONDA_PREFIX=$build_dir/conda PATH=$build_dir/conda/bin:$PATH
  unset CC CXX CFLAGS CXXFLAGS LDFLAGS PETSC_DIR PETSC_ARCH SLEPC_DIR
}

# An environment cannot be moved, so the stamp has its place beside the file that it was made from.
create_environment() {
  local prefix=$build_dir/conda stamp=$build_dir/conda/.made-from log=$build_dir/conda.log
  local wanted program
  wanted=$prefix$(<"$TOEPFUN_ENVIRONMENT") || die "TOEPFUN_ENVIRONMENT names no file"
  [[ ! -f $stamp || $(<"$stamp") != "$wanted" ]] || return 0
  program=$(conda_program) || die "$TOEPFUN_ENVIRONMENT needs conda, mamba or micromamba"
  [[ $prefix != *[[:space:]]* ]] ||
    die "conda cannot work in a path with blanks; set TOEPFUN_BUILD_DIR to another folder"
  say "installing the packages of $TOEPFUN_ENVIRONMENT in $prefix, which takes 2.5 GB"
  rm -rf "$prefix" "$build_dir/CMakeCache.txt"
  # Packages from conda's own default channels do not mix with conda-forge's.
  CONDA_DEFAULT_CHANNELS=conda-forge CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
    "$program" env create --quiet --prefix "$prefix" --file "$TOEPFUN_ENVIRONMENT" \
    </dev/null >"$log" 2>&1 || {
    tail -n 40 "$log" >&2
    die "could not install them; all the output is in $log"
  }
  echo "$wanted" >"$stamp"
}

# install_packages PACKAGE...: installs those of Debian's that are missing. Beside another stack
# they would bring a second MPI.
install_packages() {
  [[ $(stack) == apt && -n $(missing_packages "$@") ]] || return 0
  locked install_missing "$@"
}

install_missing() {
  local missing apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=600)
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]})) || return 0
  local advice="install micromamba, or ask an administrator to run: apt-get install ${missing[*]}"
  [[ $(id -u) == 0 ]] || have sudo || die "packages are missing and there is no sudo; $advice"
  say "installing missing Debian packages: ${missing[*]}"
  # One unreachable source fails the update, but need not be the one that has our packages.
  as_root "${apt[@]}" update </dev/null >&2 || true
  as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null >&2 ||
    die "could not install them; $advice"
}

# Runs a command while no other launch changes the build folder, where the file system has locks.
locked() {
  mkdir -p "$build_dir" 2>/dev/null || true
  [[ -w $build_dir ]] || die "cannot write to $build_dir; set TOEPFUN_BUILD_DIR to another folder"
  {
    flock 9 2>/dev/null || true
    # A compiler cache's server, say, must not inherit the lock.
    "$@" 9>&-
  } 9>>"$build_dir/.lock"
}

# cached NAME: prints a variable of the configured build.
cached() { sed -n "s/^$1:[A-Z]*=//p" "$build_dir/CMakeCache.txt" 2>/dev/null; }

# build TARGET [NAME=VALUE...]: configures with these CMake variables if need be, and builds.
build() { locked configure_and_build "$@"; }

configure_and_build() {
  local target=$1 log=$build_dir/build.log
  shift
  have cmake || die "CMake was not found. $(requirements)"
  configure "$@" >"$log" 2>&1 || {
    grep -v '^-- ' "$log" >&2
    die "the build could not be configured. $(requirements)"
  }
  cmake --build "$build_dir" --target "$target" --parallel "${TOEPFUN_JOBS:-$(cores)}" \
    </dev/null 2>&1 | tee -a "$log" | announce_work || {
    tail -n 60 "$log" >&2
    die "the build failed; all its output is in $log"
  }
}

# Says that a build is under way at the first sign of work, and nothing if there is none.
announce_work() {
  local line
  while IFS= read -r line; do
    if [[ $line == *' Building '* ]]; then
      say "building in $build_dir, which takes a few minutes the first time"
      break
    fi
  done
  cat >/dev/null
}

configure() {
  # CMake reads the environment only once, and cannot follow a checkout that has moved.
  local stamp=$build_dir/.environment setting options=()
  local wanted="${PETSC_DIR:-$(conda_with_petsc)}|${PETSC_ARCH:-}|${SLEPC_DIR:-}|$root"
  local found="|||$root"
  [[ ! -f $stamp ]] || found=$(<"$stamp")
  [[ $found == "$wanted" ]] || rm -f "$build_dir/CMakeCache.txt"

  if [[ ! -f $build_dir/CMakeCache.txt ]]; then
    rm -f "$build_dir/build.ninja" "$build_dir/Makefile"
    options=(-DTOEPFUN_TESTS=OFF)
    if have ninja; then options+=(-G Ninja); fi
  fi
  for setting; do
    [[ $(cached "${setting%%=*}") == "${setting#*=}" ]] || options+=("-D$setting")
  done
  if ((${#options[@]})) || [[ ! -f $build_dir/build.ninja && ! -f $build_dir/Makefile ]]; then
    echo "$wanted" >"$stamp"
    cmake -S "$root" -B "$build_dir" ${options[@]+"${options[@]}"}
  fi
}

requirements() {
  echo "toepfun needs GCC 11 or Clang 14, CMake 3.21, pkg-config, MPI, PETSc and SLEPc 3.18 or later," \
    "FFTW with MPI, parallel HDF5, LAPACKE, fast_float, nlohmann-json, libpng, Boost and Arb;" \
    "see $root/docs/install.md. With conda, mamba or micromamba on PATH, this script installs them."
}

# set_up_mpi RANKS: sets $mpiexec, and those of Open MPI's variables that the caller has not.
set_up_mpi() {
  mpiexec=${MPIEXEC:-$(cached MPIEXEC_EXECUTABLE)}
  have "$mpiexec" || die "MPI's launcher was not found; set MPIEXEC to it"
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
  on_one_node || return 0
  # Open MPI otherwise sleeps for two seconds when ranks end with a status other than 0. Across
  # nodes, the ranks need that time to remove a half-written temporary.
  export OMPI_MCA_odls_base_sigkill_timeout=${OMPI_MCA_odls_base_sigkill_timeout:-0}
  # Probing for network hardware takes more than half of the start-up.
  export OMPI_MCA_pml=${OMPI_MCA_pml:-ob1} OMPI_MCA_btl=${OMPI_MCA_btl:-self,vader}
  # Each launch would bind to the first cores, whatever runs there already.
  export OMPI_MCA_hwloc_base_binding_policy=${OMPI_MCA_hwloc_base_binding_policy:-none}
  export OMPI_MCA_rmaps_base_oversubscribe=${OMPI_MCA_rmaps_base_oversubscribe:-1}
  export PRTE_MCA_rmaps_default_mapping_policy=${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}
  if (($1 > $(cores))); then
    export OMPI_MCA_mpi_yield_when_idle=${OMPI_MCA_mpi_yield_when_idle:-1}
  fi
}

# False inside a scheduler's allocation, or if Open MPI has been given hosts.
on_one_node() {
  [[ -z ${SLURM_JOB_ID:-}${PBS_JOBID:-}${LSB_JOBID:-}${PE_HOSTFILE:-}${FLUX_URI:-} ]] &&
    [[ -z ${OMPI_MCA_orte_default_hostfile:-}${PRTE_MCA_prte_default_hostfile:-} ]] &&
    ! grep -qs '^[^#]*[[:alnum:]]' /etc/openmpi/openmpi-default-hostfile &&
    ! grep -qs '^[^#]*hostfile' ~/.openmpi/mca-params.conf
}
