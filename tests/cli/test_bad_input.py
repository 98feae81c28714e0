"""Bad input gets exit status 2 and one message that names the cause, and changes nothing."""

import os
import resource
import shlex
import subprocess
from pathlib import Path

import pytest
from conftest import MPIEXEC, PROGRAM, wide_indices

A = "-n 8 -column 3,1"

# The arguments, and a part of the message.
CASES = [
    (f"slove {A}", "did you mean 'solve'"),
    (A, "no command"),
    ("solve -n 8", "no matrix"),
    ("solve -symbol 2", "give -n"),
    ("solve -n 8 -symbol '2*(theta'", "-symbol: "),
    ("solve -n 8 -symbol 1/theta", "-symbol: "),
    ("solve -n 8 -coefficient 1/k", "-coefficient: "),
    ("solve -n 8 -symbol 2 - theta", "needs quotes"),
    ("solve -n 8 -symbol -function exp", "-symbol needs a value"),
    (f"solve {A} -function epx", "exp"),
    (f"solve {A} -symbol 2", "-symbol and -column both give A"),
    ("solve -n 8 -row 3,1", "-row needs -column"),
    ("solve -n 0 -column 1", "-n must be at least 1, not '0'"),
    ("solve -n -4 -column 1", "-n must be at least 1, not '-4'"),
    ("solve -n 1.5 -column 1", "-n must be a whole number, not '1.5'"),
    ("solve -n abc -column 1", "-n must be a whole number, not 'abc'"),
    ("solve -n 1e30 -column 1", "-n must be at most"),
    ("solve -n 2 -column 3,1,1", "-column has length 3, but -n is 2"),
    ("solve -column 3 -row 3,1,1 -rhs 1,2", "-row has length 3, but -rhs has length 2"),
    (f"solve {A} -rhs 1,2,3", "-rhs has length 3, but -n is 8"),
    ("solve -column 3 -rhs 1,2 -guess 1,2,3", "-guess has length 3, but -rhs has length 2"),
    (f"solve {A} -rhs missing.npy", "missing.npy"),
    (f"solve {A} -rhs one", "did you mean 'ones'"),
    (f"solve {A} -rhs unit:8", "from 0 to 7"),
    (f"solve {A} -rhs ones -seed 1", "it is for -rhs random"),
    (f"solve {A} -scale 1,2", "only for apply"),
    (f"apply {A} -scale 1/0", "-scale: '1/0' is not finite"),
    (f"solve {A} -time_limit 0", "-time_limit must be a number above 0"),
    (f"solve {A} -ksp_rtol -1", "-ksp_rtol must be a number above 0 and below 1"),
    (f"solve {A} -ksp_max_it 2.5", "-ksp_max_it must be a whole number"),
    (f"solve {A} -ksp_type", "-ksp_type needs a value"),
    (f"solve {A} -ksp_type gmers", "did you mean 'gmres'"),
    (f"solve {A} -pc_type circulent", "did you mean 'circulant'"),
    (f"solve {A} -ksp_norm_type sideways", "sideways"),
    (f"solve {A} -pc_type ilu", "ilu"),
    (f"apply {A} -function exp -action_type krilov", "did you mean 'krylov'"),
    ("solve -n 8 -symbl -theta^2", "unknown option -symbl: did you mean -symbol?"),
    (f"solve {A} -tol 1e-3", "did you mean -ksp_rtol?"),
    (f"solve {A} -ksp_rtoll 1e-3", "did you mean -ksp_rtol?"),
    (f"solve {A} -shifted_ksp_monitr", "did you mean -shifted_ksp_monitor?"),
    (f"solve {A} -ksp_type cg -ksp_gmres_restart 5", "add -ksp_type gmres"),
    (f"solve {A} -eps_nev 3", "-eps_nev does not apply to solve"),
    (f"solve {A} -mat_toeplitz_symbol 2", "see -symbol"),
    (f"apply {A} -guess ones", "-guess does not apply to apply"),
    (f"apply {A} -ksp_max_it 5", "did you mean -action_max_it?"),
    (f"solve {A} -options_file missing.opts", "missing.opts"),
    (f"solve {A} -report x.npy", "-report and -output name the same file"),
]


def assert_refused(toepfun, words, part, ranks=1, **how):
    Path("x.npy").write_text("earlier result")
    before = sorted(os.listdir())
    run = toepfun(*words, "-output", "x.npy", ranks=ranks, status=2, **how)
    assert part in run.message
    assert run.report is None and sorted(os.listdir()) == before
    assert Path("x.npy").read_text() == "earlier result"


@pytest.mark.parametrize("number", range(len(CASES)), ids=[text for text, _ in CASES])
def test_bad_input_is_named(toepfun, number):
    text, part = CASES[number]
    assert_refused(toepfun, shlex.split(text), part, ranks=[1, 2, 1, 1, 3, 1][number % 6])


@pytest.mark.parametrize(
    "name, text, part",
    [
        ("petscrc", "# note\n-ksp_rtoll 1e-9\n", "-ksp_rtoll (petscrc, line 2): did you mean"),
        ("petscrc", "-fuction exp\n", "did you mean -function?"),
        ("run.opts", "-function 'exp\n", "run.opts, line 1: a quote is not closed"),
        ("run.opts", "-options_file run.opts\n", "include each other"),
        ("run.opts", "-prefix_pop\n", "run.opts, line 1: PETSc refuses this -prefix_pop"),
        ("run.opts", "-n 8\0", "must be plain text"),
        ("run.yaml", "ksp_rtol: [1\n", "run.yaml: PETSc cannot read this as YAML"),
        ("run.yaml", "ksp:\n  rtol: 2\n", "run.yaml: -ksp_rtol must be a number above 0"),
        ("run.yaml", "fuction: exp\n", "-fuction (run.yaml): did you mean -function?"),
    ],
)
def test_fault_in_an_options_file_is_placed(toepfun, name, text, part):
    Path(name).write_text(text)
    words = ["solve", *A.split(), *([] if name == "petscrc" else ["-options_file", name])]
    assert_refused(toepfun, words, part, ranks=2)


@pytest.mark.parametrize("option", ["-output", "-report", "-plot"])
def test_unwritable_output_is_found_before_the_work(toepfun, option):
    path = "nowhere/x.svg" if option == "-plot" else "nowhere/x.txt"
    run = toepfun("solve", *A.split(), option, path, status=2)
    assert option in run.message and path in run.message and run.stdout == ""


@pytest.mark.complex
def test_cgne_is_refused_for_complex_data_only(toepfun):
    assert_refused(toepfun, "solve -n 8 -column 3,1i -ksp_type cgne".split(), "cgnormal")
    assert toepfun("solve", *A.split(), "-row", "3,-1", "-ksp_type", "cgne").report["converged"]


@pytest.mark.real
@pytest.mark.parametrize("data", ["-column 3,1i", "-symbol theta", "-column 3 -scale i"])
def test_real_build_refuses_complex_data(toepfun, data):
    assert_refused(toepfun, ["apply", "-n", "8", *data.split()], "complex", ranks=2)


def test_order_beyond_the_indices_or_the_memory_is_refused(toepfun):
    part = "of memory per rank" if wide_indices() else "64-bit indices"
    assert_refused(toepfun, "solve -n 1e15 -symbol 2".split(), part, ranks=2)


needs_address_limit = pytest.mark.skipif(
    os.environ.get("TOEPFUN_SANITIZE") == "1", reason="AddressSanitizer maps terabytes"
)


@needs_address_limit
def test_order_beyond_ulimit_is_refused(toepfun):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    words = "solve -n 2e7 -symbol 2".split()
    assert_refused(toepfun, words, "ulimit leaves", preexec_fn=limit)


@needs_address_limit
def test_one_rank_out_of_memory_ends_all_with_one_message(toepfun):
    # Rank 1 alone asks for a Hessenberg matrix of over 10 GB, and rank 0 goes on to wait for it.
    words = "solve -n 1000 -symbol theta^4 -pc_type none -ksp_type gmres"
    words = [str(PROGRAM), *words.split()]
    limited = ["sh", "-c", 'ulimit -v 2500000; exec "$@" -ksp_gmres_restart 4e4', "sh", *words]
    command = [*MPIEXEC, "-n", "1", *words, ":", "-n", "1", *limited]
    done = subprocess.run(command, env=toepfun.env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2, done.stderr
    assert done.stderr.count("toepfun: error: ") == 1
    assert "on rank 1: out of memory" in done.stderr
