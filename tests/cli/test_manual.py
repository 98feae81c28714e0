"""What README.md and docs/ show works as written, their links lead somewhere, and toepfun(1)."""

import os
import re
import sys
import textwrap
from collections import namedtuple
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import OPEN_MPI_SETTINGS, PROGRAM
from harness import (BUILD, COMPLEX, PETSC_PREFIX, ROOT, SANITIZER_FLAGS, compile_c, mpirun, run,
                     write_script)

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)

# Commands and blocks of CMake that are not run here, by how they start, and where they are.
ELSEWHERE = {
    "run/tests": ".ci/run",
    "GTEST_FILTER='*Stiff*' run/tests": "by hand",
    "PYTEST_ADDOPTS='-k random' run/tests": "by hand",
    "cmake -B build": "tests/package",
    "cmake --build build": "tests/package",
    "pip install ": "tests/package/test_pip.py",
    "rattler-build build ": "by hand, and it runs the recipe's own tests",
    "conda create ": "by hand",
    "spack ": "never",
    "sudo apt-get install ./build-deb/": "tests/package simulates it",
    "find_package(toepfun": "tests/package/test_deb.py",
    "mpirun -n 2 ./my_program": "tests/plugin/test_programs.py, on a tutorial of PETSc's",
    "run/toepfun -np 2 paper": "test_paper.py",
    "sbatch ": "tests/batch, on fewer ranks",
    "qsub ": "tests/batch runs the script",
    "build/bin/sweep --count": "the sweep's own tests, on fewer cases",
}
LONG = ("run/toepfun -np 2 spectrum -n 1048576",)

Block = namedtuple("Block", "page line language code")
BLOCKS = [
    Block(page.name, found.string.count("\n", 0, found.start()) + 1, found[2],
          textwrap.dedent(found[3]))
    for page in PAGES for found in FENCED.finditer(page.read_text())
]


def commands_in(block):
    lines = block.code.replace("\\\n", "").splitlines()
    return [line for line in lines if line.strip() and not line.startswith("#")]


def commands_to_run(block):
    return [line for line in commands_in(block) if not line.startswith(tuple(ELSEWHERE))]


def cases(language):
    for block in BLOCKS:
        if block.language == language and commands_to_run(block):
            long = any(line.startswith(LONG) for line in commands_to_run(block))
            yield pytest.param(block, id=f"{block.page}:{block.line}",
                               marks=[pytest.mark.long] * long)


def prose(page):
    return FENCED.sub("", page.read_text())


def test_no_code_is_passed_over_unless_it_is_listed():
    assert {block.language for block in BLOCKS} <= {"sh", "python", "c", "cmake", "text"}
    for block in BLOCKS:
        assert block.language != "cmake" or block.code.startswith(tuple(ELSEWHERE)), block
    for page in PAGES:
        assert "```" not in prose(page), page
        for indented in re.findall(r"\n\n {4}.*", prose(page)):
            assert re.search(" [=≈] ", indented), "only a formula may go without a fence"
    lines = [line for block in BLOCKS if block.language != "text" for line in commands_in(block)]
    for start in [*ELSEWHERE, *LONG]:
        assert any(line.startswith(start) for line in lines), start


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_in_the_readme_and_its_links_lead_somewhere(page):
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in prose(PAGES[0])
    text = re.sub(r"`[^`]*`", "", prose(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                              for heading in headings], (path, anchor)


@pytest.mark.parametrize("command", ["solve", "apply", "logdet", "trace", "spectrum", "paper"])
def test_the_reference_names_each_option_of_the_help(toepfun, command):
    options = re.findall(r"^  (-\w+)", toepfun(command, "-help", report=False).stdout, re.M)
    named = re.findall(r"`(-\w+)", prose(ROOT / "docs/command-line.md"))
    assert options and set(options) <= set(named)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    run("cmake", "--install", BUILD, "--prefix", folder / ".local", env={"HOME": str(folder)})
    return folder


@pytest.fixture
def reader(home, tmp_path, monkeypatch):
    """Is in a built checkout, has installed it in ~/.local, and has the files that are named."""
    if SANITIZER_FLAGS or not COMPLEX:
        pytest.skip("the manual is written for complex PETSc, without the sanitizers")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH")
    (pc,) = home.rglob("toepfun.pc")
    path = f"{home}/.local/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"
    for name, value in {**OPEN_MPI_SETTINGS, "HOME": home, "PATH": path,
                        "OMPI_MCA_orte_tmpdir_base": home, "PKG_CONFIG_PATH": pc.parent}.items():
        monkeypatch.setenv(name, str(value))
    Path("build").symlink_to(BUILD)
    Path("examples").symlink_to(ROOT / "examples")
    # The launcher has its own tests, and would look for packages and changes each time.
    Path("run").mkdir()
    write_script(Path("run/toepfun"), f"""[ "$1" = -np ] || exec '{PROGRAM}' "$@"
        ranks=$2; shift 2; exec "$MPIEXEC" -n "$ranks" '{PROGRAM}' "$@" """)

    b = np.arange(50.0)
    np.save("b.npy", b)
    np.savetxt("acf.csv", 0.5**b)
    Path("prices.csv").write_text("Open,Adj Close\n" + "".join(f"{x},{x + 1}\n" for x in b))
    with h5py.File("data.h5", "w") as file:
        file["a"], file["run1/b"] = 0.5**b, b


@pytest.mark.parametrize("block", cases("sh"))
def test_commands_end_with_status_0_unless_their_comment_names_another(reader, block):
    script = ""
    if "examples/plugin.py" in block.code:  # as its page says for Debian
        script = f"export PYTHONPATH={PETSC_PREFIX}/lib/python3/dist-packages\n"
    for line in commands_to_run(block):
        status = re.search(r"# .*\bstatus (\d)", line)
        script += f"{line}\n[ $? = {status[1] if status else 0} ] || exit 1\n"
    run("bash", "-o", "pipefail", "-vc", script)


@pytest.mark.parametrize("block", cases("c"))
def test_statements_in_c_run_on_a_matrix_and_its_solver(reader, block):
    Path("main.c").write_text("""#include <toepfun.h>
        int main(int argc, char** argv) {
          Mat A, G;
          Vec x, b;
          KSP ksp;
          PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
          PetscCall(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 50, &A));
          PetscCall(MatToeplitzSetSymbol(A, "abs(theta)"));
          PetscCall(MatCreateToeplitzFunction(A, "exp", 1.0, &G));
          PetscCall(MatCreateVecs(G, &x, &b));
          PetscCall(VecSet(b, 1.0));
          PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
          PetscCall(KSPSetOperators(ksp, G, G));
          PetscCall(KSPSetFromOptions(ksp));
          {\n%s}
          return PetscFinalize();
        }""" % block.code)
    compile_c("main.c", "main", "toepfun")
    mpirun(2, "./main", "-pc_type", "circulant")


PYTHON = {}
for block in BLOCKS:
    if block.language == "python":
        ranks = 2 if re.search(r"^(from|import) mpi4py", block.code, re.M) else 1
        PYTHON[block.page, ranks] = PYTHON.get((block.page, ranks), "") + block.code


@pytest.mark.parametrize("page, ranks", PYTHON)
def test_a_pages_python_runs_in_order_and_that_with_mpi4py_apart(reader, page, ranks):
    Path("page.py").write_text(PYTHON[page, ranks])
    if ranks == 1:
        run(sys.executable, "page.py")
    else:
        mpirun(ranks, sys.executable, "-m", "mpi4py", "page.py")


def test_the_manual_page_renders_without_warnings_and_has_all_of_the_help(home, toepfun):
    page = home / ".local/share/man/man1/toepfun.1"
    done = run("groff", "-man", "-Tutf8", "-ww", "-P-cbou", page)
    assert done.stderr == ""
    shared, *sections = re.split(r"^   (\w+)$", done.stdout, flags=re.M)
    sections = dict(zip(sections[::2], sections[1::2]))

    def words(text):
        return " ".join(text.split())

    listing = toepfun("-help", report=False).stdout.split("Examples:")[0]
    assert list(sections) == re.findall(r"^  (\w+)", listing, re.M) != []
    for command, section in sections.items():
        text = toepfun(command, "-help", report=False).stdout
        entries = re.findall(r"^  \S.*(?:\n   .*)*", text, re.M)
        assert len(entries) > 5
        for entry in entries:
            assert words(entry) in words(shared + section), command
