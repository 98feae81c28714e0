"""How CMake takes PETSC_DIR, PETSC_ARCH and SLEPC_DIR, on stand-ins for builds from source."""
import pytest
from harness import ROOT, run


def fake_build(folder, name, version, configuration):
    (folder / "lib/pkgconfig").mkdir(parents=True)
    (folder / "include").mkdir()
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
    result = run("cmake", "-S", ROOT, "-B", folder / "build", "-DTOEPFUN_TESTS=OFF", env=env,
                 status=status)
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
