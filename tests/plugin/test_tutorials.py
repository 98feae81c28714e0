"""PETSc's and SLEPc's tutorials with constant coefficients, unchanged, on toeplitz and on AIJ."""
import re

import numpy as np
import pytest
from harness import LIBRARY, PETSC_PREFIX, SLEPC_PREFIX, compile_c, find_tutorial, mpirun

NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
ADVECTION = "ts/tutorials/advection-diffusion-reaction/ex3.c"
STEPS = "-ts_max_steps 4 -ksp_rtol 1e-10 -ts_view_solution"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorials")
    packages = ":".join(str(prefix / "lib/pkgconfig") for prefix in [PETSC_PREFIX, SLEPC_PREFIX])

    def program(name):
        path = folder / name.replace("/", "_").removesuffix(".c")
        if not path.exists():
            compile_c(find_tutorial(name), path, "slepc", env={"PKG_CONFIG_PATH": packages})
        return path
    return program


@pytest.mark.parametrize("name, ranks, options", [
    ("ksp/ksp/tutorials/ex2.c", 3, "-m 1 -n 41 -ksp_monitor -pc_type asm -sub_pc_type circulant"),
    ("ksp/ksp/tutorials/ex2.c", 3, "-m 1 -n 41 -ksp_monitor -pc_type bjacobi -pc_bjacobi_blocks 2 "
                                   "-sub_pc_type circulant -sub_ksp_type preonly"),
    ("ksp/ksp/tutorials/ex2.c", 2, "-m 1 -n 40 -ksp_monitor -pc_type fieldsplit "
                                   "-pc_fieldsplit_block_size 2 -fieldsplit_pc_type circulant"),
    (ADVECTION, 1, f"{STEPS} -pc_type circulant"),
    (ADVECTION, 3, f"{STEPS} -ts_type cn -pc_type bjacobi -sub_pc_type circulant"),
    ("eps/tutorials/ex1.c", 2, "-n 31 -eps_nev 2"),
    ("eps/tutorials/ex13.c", 3, "-n 31 -m 1 -terse -eps_nev 3 -st_type sinvert -eps_target 1.1 "
                                "-st_ksp_type gmres -st_ksp_rtol 1e-12 -st_pc_type circulant"),
    ("mfn/tutorials/ex26.c", 2, "-n 41 -m 1 -mfn_view_solution"),
])
def test_a_tutorial_prints_what_it_prints_with_aij(compiled, name, ranks, options):
    program = compiled(name)

    def output(kind):
        (program.parent / "type.txt").unlink(missing_ok=True)
        return mpirun(ranks, program, "-dll_append", LIBRARY, "-malloc_debug", "-malloc_dump",
                      "-mat_type", kind, "-mat_view", ":type.txt:ascii_info:append",
                      *options.split(), cwd=program.parent).stdout

    aij, ours = output("aij"), output("toeplitz")
    assert "type: toeplitz" in (program.parent / "type.txt").read_text()
    words, numbers = [], []
    for text in [ours, aij]:
        text = re.sub(r"(?m)^Vec Object.*| [-+] [\d.]+e-1\d i", "", text)
        words.append(re.sub(NUMBER, "", text).split())
        numbers.append(np.array(re.findall(NUMBER, text), float))
    assert words[0] == words[1]
    assert len(numbers[0]) > 5
    assert np.allclose(*numbers, rtol=1e-5, atol=1e-9), ours + aij
