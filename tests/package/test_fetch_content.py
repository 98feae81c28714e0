"""An outside project that takes toepfun from git, run after all sources and builds are deleted."""
import shutil

from harness import ROOT, run
from package_tools import (assert_does_main_job, assert_is_c_example, assert_python_solves, build,
                           copy_repository)


def test_the_outside_project_and_the_program_run_from_their_installation(tmp_path):
    source = copy_repository(tmp_path / "checkout")
    folder, prefix = tmp_path / "build", tmp_path / "installed here"
    build(ROOT / "tests/package/consumer", folder, f"-DTOEPFUN_URL={source.as_uri()}",
          "-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_CXX_FLAGS_DEBUG=-O0")
    assert "GTest_DIR" not in (folder / "CMakeCache.txt").read_text()
    run("cmake", "--install", folder, "--prefix", prefix)
    shutil.rmtree(source)
    shutil.rmtree(folder)

    assert_is_c_example(prefix / "bin/consumer")
    assert_does_main_job(prefix / "bin/toepfun", tmp_path, 4096)
    assert_python_solves(prefix, tmp_path)
