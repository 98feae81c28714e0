"""pip's installation from a git URL into a new virtual environment, and its removal."""
import os
import shutil
import sys

import pytest
from harness import PETSC_PREFIX, ROOT, compile_c, run
from package_tools import (assert_does_main_job, assert_is_c_example, assert_python_solves,
                           copy_repository)


def test_pip_installs_the_package_the_program_and_the_library_and_removes_them(tmp_path):
    pytest.importorskip("scikit_build_core")
    source, prefix = copy_repository(tmp_path / "checkout"), tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", prefix)
    python, before = prefix / "bin/python", sorted(os.listdir(prefix / "bin"))
    env = {"PETSC_DIR": str(PETSC_PREFIX), "PYTHONPATH": ""}
    run(python, "-m", "pip", "install", "--no-build-isolation", "--no-index",
        "--config-settings=cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O0", "git+" + source.as_uri(),
        env=env, timeout=1100)
    shutil.rmtree(source)

    assert_does_main_job(prefix / "bin/toepfun", tmp_path, 4096)
    assert_python_solves(prefix, tmp_path, python)
    compile_c(ROOT / "examples/checked_solve.c", tmp_path / "example", "toepfun",
              env={"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")})
    assert_is_c_example(tmp_path / "example")

    run(python, "-m", "pip", "uninstall", "--yes", "toepfun", env=env)
    assert sorted(os.listdir(prefix / "bin")) == before
    assert not [path for path in prefix.rglob("*toepfun*") if path.is_file()]
