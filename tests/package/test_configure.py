"""How CMake takes PETSC_DIR, PETSC_ARCH and SLEPC_DIR, on stand-ins for builds from source."""
import os

import pytest
from harness import PETSC_PREFIX, PROGRAM, ROOT, run, write_script

# Where the libraries are that have no stand-in.
OTHERS = [f"-DCMAKE_PREFIX_PATH={PETSC_PREFIX}"]


def fake_build(folder, name, version, configuration):
    (folder / "lib/pkgconfig").mkdir(parents=True, exist_ok=True)
    (folder / "include").mkdir(exist_ok=True)
    (folder / f"lib/lib{name}.so").touch()
    (folder / f"include/{name}conf.h").write_text(
        "".join(f"#define {line}\n" for line in configuration))
    (folder / f"lib/pkgconfig/{name}.pc").write_text(
        f"prefix={folder}\nName: {name}\nDescription: {name}\nVersion: {version}\n"
        f"Requires: {'petsc' if name == 'slepc' else ''}\n"
        f"Cflags: -I${{prefix}}/include\nLibs: -L${{prefix}}/lib -l{name}\n")


def configure(folder, status, petsc=("3.21.4", "REAL_DOUBLE"), slepc=("3.21.1", "opt"), arch="opt"):
    petsc_dir, slepc_dir = folder / "p", folder / "s"
    fake_build(petsc_dir / "opt", "petsc", petsc[0], [f"PETSC_USE_{petsc[1]} 1"])
    fake_build(petsc_dir / "other", "petsc", petsc[0], ["PETSC_USE_COMPLEX 1"])
    fake_build(slepc_dir / "opt", "slepc", slepc[0],
               [f'SLEPC_PETSC_DIR "{petsc_dir}"', f'SLEPC_PETSC_ARCH "{slepc[1]}"'])
    env = {"PETSC_DIR": str(petsc_dir), "PETSC_ARCH": arch, "SLEPC_DIR": str(slepc_dir)}
    result = run("cmake", "-S", ROOT, "-B", folder / "build", "-DTOEPFUN_TESTS=OFF", *OTHERS,
                 env=env, status=status)
    return " ".join((result.stdout + result.stderr).split())


def test_the_environment_names_the_pair(tmp_path):
    assert "PETSc 3.21.4 (real, 32-bit indices)" in configure(tmp_path, 0)
    commands = (tmp_path / "build/compile_commands.json").read_text()
    assert f"{tmp_path}/p/opt/include" in commands and f"{tmp_path}/s/opt/include" in commands
    assert "petscdir" not in commands


@pytest.mark.parametrize("change, message", [
    ({"arch": "typo"}, "PETSC_ARCH ('typo')"),
    ({"slepc": ("3.21.1", "other")}, "matching pair"),
    ({"slepc": ("3.20.2", "opt")}, "matching pair"),
    ({"petsc": ("3.17.5", "REAL_DOUBLE")}, "3.18 or later"),
    ({"petsc": ("3.21.4", "REAL_SINGLE")}, "double precision"),
])
def test_a_pair_that_cannot_work_is_refused(tmp_path, change, message):
    assert message in configure(tmp_path, 1, **change)


def test_a_compiler_that_is_too_old_is_refused(tmp_path):
    env = {"CXX": "g++", "CXXFLAGS": "-U__GNUC__ -D__GNUC__=10"}
    result = run("cmake", "-S", ROOT, "-B", tmp_path, env=env, status=1)
    assert "toepfun needs GCC 11 or Clang 14" in result.stderr


def fake_library(path, mpi):
    """One that needs an MPI library of this name."""
    stand_in = path.with_name(mpi)
    compiler = ["cc", "-shared", "-x", "c", os.devnull, "-x", "none", "-o"]
    run(*compiler, stand_in, "-Wl,-soname," + mpi)
    run(*compiler, path, "-Wl,--no-as-needed", stand_in)
    return path


@pytest.mark.parametrize("mpi, status", [(None, 0), ("libmpi.so.999", 1)])
def test_an_active_conda_environment_comes_first_and_must_match_the_mpi(tmp_path, mpi, status):
    prefix = tmp_path / "environment"
    fake_build(prefix, "petsc", "3.24.5", ["PETSC_USE_REAL_DOUBLE 1"])
    fake_build(prefix, "slepc", "3.24.3", [f'SLEPC_PETSC_DIR "{prefix}"'])
    if mpi:
        fake_library(prefix / "lib/libpetsc.so", mpi)
    result = run("cmake", "-S", ROOT, "-B", tmp_path / "build", "-DTOEPFUN_TESTS=OFF", *OTHERS,
                 env={"CONDA_PREFIX": str(prefix), "PETSC_DIR": "", "SLEPC_DIR": ""}, status=status)
    assert f"PETSc 3.24.5 (real, 32-bit indices): {prefix}" in result.stdout
    assert ("Two MPIs are mixed" in result.stderr) == bool(mpi)


@pytest.mark.parametrize("variable", ["FFTW_MPI_LIBRARY", "TOEPFUN_PYTHON"])
def test_an_fftw_or_mpi4py_on_another_mpi_is_refused(tmp_path, variable):
    library = value = fake_library(tmp_path / "libother.so", "libmpi.so.999")
    if variable == "TOEPFUN_PYTHON":
        value = write_script(tmp_path / "python", f"echo {library}")
    result = run("cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DPETSC_DIR={PETSC_PREFIX}",
                 "-DTOEPFUN_TESTS=OFF", f"-D{variable}={value}", status=1)
    assert f"{library} belongs to libmpi.so.999" in " ".join(result.stderr.split())


def test_the_conda_recipe_has_the_programs_version():
    version = run(PROGRAM, "--version").stdout.split()[1].rstrip(",")
    assert f"  version: {version}\n" in (ROOT / "packaging/conda/recipe.yaml").read_text()
