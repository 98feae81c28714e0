"""The Debian package, unpacked after its checkout and build folder have been deleted."""
import re
import shutil

import pytest
from harness import DEBIAN, ROOT, compile_c, run
from package_tools import (assert_does_main_job, assert_is_c_example, assert_python_solves, build,
                           copy_checkout)


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    if not DEBIAN:
        pytest.skip("the Debian package is built on Debian's PETSc")
    folder = tmp_path_factory.mktemp("deb")
    source = copy_checkout(folder / "checkout")
    build(source, source / "build", "-DTOEPFUN_TESTS=OFF", "-DCMAKE_INSTALL_PREFIX=/usr",
          "-DCMAKE_CXX_FLAGS_RELEASE=-O0 -DNDEBUG")
    run("cpack", cwd=source / "build")
    (made,) = (source / "build").glob("toepfun_*.deb")
    package = made.rename(folder / made.name)
    shutil.rmtree(source)
    return package


@pytest.fixture(scope="module")
def prefix(deb):
    run("dpkg-deb", "--extract", deb, deb.parent / "root")
    return deb.parent / "root/usr"


def test_the_program_does_the_main_job(prefix, tmp_path):
    assert_does_main_job(prefix / "bin/toepfun", tmp_path, 2**16)


def test_the_python_package_solves(prefix, tmp_path):
    assert_python_solves(prefix, tmp_path)


def test_the_manual_page_is_where_man_looks(prefix):
    assert (prefix / "share/man/man1/toepfun.1").read_text().startswith(".TH TOEPFUN 1")


def test_the_dependencies_cover_libraries_headers_and_mpirun_and_can_be_met(deb):
    depends = run("dpkg-deb", "--field", deb, "Depends").stdout
    for name in [r"libpetsc\S+", r"libslepc\S+-dev", "libfftw3-mpi3", r"libhdf5-openmpi\S+",
                 "liblapacke", "libpng16", "openmpi-bin"]:
        assert re.search(rf"(^|, ){name}\b", depends), name
    assert "Inst toepfun" in run("apt-get", "install", "--simulate", deb).stdout


def test_the_library_is_versioned_and_nothing_points_at_the_checkout(deb, prefix):
    (library,) = prefix.rglob("libtoepfun.so")
    assert "soname: [libtoepfun.so.0]" in run("readelf", "--dynamic", library).stdout
    for path in prefix.rglob("*"):
        if path.is_file() and path != prefix / "bin/toepfun" and ".so" not in path.suffixes:
            assert str(deb.parent).encode() not in path.read_bytes(), path
    for binary in [*prefix.rglob("*.so"), prefix / "bin/toepfun"]:
        assert str(deb.parent) not in run("readelf", "--dynamic", binary).stdout


def test_the_installed_examples_build_with_find_package(prefix, tmp_path):
    build(prefix / "share/doc/toepfun/examples", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert_is_c_example(tmp_path / "checked_solve")


def test_a_project_in_cpp_alone_builds_with_find_package(prefix, tmp_path):
    shutil.copy(ROOT / "examples/checked_solve.c", tmp_path / "main.cpp")
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.21)
        project(alone LANGUAGES CXX)
        find_package(toepfun REQUIRED)
        add_executable(alone main.cpp)
        target_link_libraries(alone PRIVATE toepfun::toepfun)
    """)
    build(tmp_path, tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    assert_is_c_example(tmp_path / "build/alone")


def test_pkg_config_gives_the_flags_and_the_plugin(prefix, tmp_path):
    (pc,) = prefix.rglob("toepfun.pc")
    env = {"PKG_CONFIG_PATH": str(pc.parent)}
    compile_c(ROOT / "examples/checked_solve.c", tmp_path / "example", "toepfun", env=env)
    assert_is_c_example(tmp_path / "example")
    plugin = run("pkg-config", "--variable=plugin", "toepfun", env=env).stdout.strip()
    assert (pc.parents[1] / "libtoepfun.so").samefile(plugin)
