"""Options reach their readers from every source, and the program says what it did."""

import os
import pty
import re
import shlex
import subprocess
import xml.etree.ElementTree
from pathlib import Path

import numpy as np
import pytest
from conftest import MPIEXEC, PROGRAM, ROOT, version_text
from harness import MPICH
from oracles import dense_function, from_coefficients, relative_error, theta_power

ENDLESS = ["-n", "1e5", "-symbol", "theta^4", "-pc_type", "none", "-ksp_max_it", "1e9"]
SMALL = ["-n", "40", "-column", "2,-1,0.25", "-function", "exp"]


def test_value_may_start_with_a_minus_in_every_source(toepfun):
    expected = dense_function("exp", -from_coefficients(lambda k: theta_power(2, k), 9))[:, 0]
    text = "-symbol -theta^2  # heat\r\n-function 'exp( -z )' -scale -pi/pi\n"
    common = ["apply", "-n", "9", "-rhs", "unit:0", "-output", "-y.npy"]

    def check(*options, **how):
        toepfun(*common, *options, **how)
        assert relative_error(np.load("-y.npy"), expected) <= 1e-11
        os.remove("-y.npy")

    check(*shlex.split(text, comments=True))
    check(env={"PETSC_OPTIONS": text.replace("# heat", "")})
    Path("run.opts").write_text(text)
    check("-options_file", "run.opts", ranks=2)
    Path("run.yaml").write_text("symbol: -theta^2\nfunction: exp\n")
    check("-options_file", "run.yaml", ranks=2)
    Path("petscrc").write_text(text)
    check()


@pytest.mark.complex
def test_scale_may_be_minus_i(toepfun):
    toepfun(*"apply -column 1 -function exp -scale -i -rhs 1 -output y.npy".split())
    assert np.load("y.npy") == pytest.approx([np.exp(-1j)])


def test_later_sources_override_earlier_ones(toepfun):
    Path("site").write_text("-n 3\n-scale 2\n-function sin\n-ksp_rtol 1e-2\n-symbol 7\n")
    Path("petscrc").write_text("-scale 3\n-function cos\n-ksp_rtol 1e-3\n")
    env = {"TOEPFUN_PETSCRC": "site", "PETSC_OPTIONS": "-function exp -ksp_rtol 1e-4"}
    report = toepfun("solve", "-column", "1", "--ksp-rtol=1e-5", env=env).report
    found = [report[key] for key in ("n", "scale", "function", "tolerance", "matrix")]
    assert found == [3, [[3, 0]], "exp", 1e-5, {"column": "1"}]


def test_prefixes_aliases_and_yaml_work_as_in_petsc(toepfun):
    Path("petscrc").write_text(
        "alias -order -n\n-prefix_push other_\n-scale 5\n-prefix_pop\n-options_file site.yaml\n"
    )
    Path("site.yaml").write_text("column: [3, 1]\neps:\n  nev: 4\n")
    env = {"PETSC_OPTIONS_YAML": "{function: exp, ksp_rtol: 0.1}"}
    run = toepfun("solve", "-order", 6, "-prefix_push", "ksp_", "-rtol", "2^-20", env=env, ranks=2)
    found = [run.report[key] for key in ("n", "scale", "function", "tolerance", "matrix")]
    assert found == [6, [[1, 0]], "exp", 2**-20, {"column": "3,1"}]
    assert run.stderr == "toepfun: warning: -other_scale (petscrc, line 3) was not used\n"


def test_petscrc_for_another_command_or_program_does_no_harm(toepfun):
    Path("petscrc").write_text(
        "-ksp_type cg\n-guess missing.npy\n-eps_nev 4\n-time_limit 5\n-mat_type aij\n"
        "-snes_rtol 1e-3\n-ksp_gcr_restart 5\n-pc_circulant_type strang\n"
    )
    run = toepfun("apply", *SMALL)
    assert run.stderr == "toepfun: warning: -snes_rtol (petscrc, line 6) was not used\n"


def test_every_line_of_the_shipped_petscrc_is_a_working_option(toepfun):
    lines = (ROOT / "petscrc").read_text().splitlines()
    options = [line[2:] for line in lines if line.startswith("# -")]
    assert len(options) > 10
    Path("all.opts").write_text("\n".join(options))
    run = toepfun("solve", "-options_file", "all.opts", "-n", 64, "-symbol", "theta^2")
    assert run.report["converged"] and run.stderr == ""


@pytest.mark.parametrize("text, n", [("1e3", 1000), ("2^7", 128)])
def test_whole_number_may_be_a_formula(toepfun, text, n):
    assert toepfun("solve", "-n", text, "-column", "3,1", "-ksp_max_it", "1e2").report["n"] == n


def test_options_that_petsc_reads_late_work(toepfun):
    late = ["-ksp_view", "-log_view", "-ksp_converged_reason", "-malloc_dump", "-ksp_monitor"]
    run = toepfun("solve", *SMALL, "-ksp_type", "cg", *late, ranks=2)
    for part in ["type: circulant", "Toeplitz", "Linear solve converged", "KSP Resid", "Set-up"]:
        assert part in run.stdout
    assert not re.search(r"^\[ *\d+\] *\d+ bytes", run.stdout, re.MULTILINE), "memory is left"
    assert run.stderr == ""


def test_inner_solver_takes_its_options(toepfun):
    options = ["-n", "5000", "-symbol", "-1000*theta^2", "-function", "exp"]
    inner = ["-action_type", "shiftinvert", "-shifted_ksp_max_it", 300, "-shifted_ksp_monitor"]
    run = toepfun("apply", *options, *inner, "-mat_view")
    assert "shifted_ solve" in run.stdout and "action: shiftinvert" in run.stdout
    assert run.stderr == ""


@pytest.mark.parametrize(
    "problem, method, ranks",
    [
        ("apply -symbol -1000*theta^2 -function exp -action_type shiftinvert", "cg", 1),
        ("solve -symbol theta^2 -function z^2-2", "bcgs", 2),
        ("solve -column 1,-2 -row 1,0.5 -function z^2-16", "gmres", 3),
    ],
)
def test_watching_the_inner_solver_changes_nothing(toepfun, problem, method, ranks):
    words = [*problem.split(), "-n", 1009]
    watching = ["monitor_true_residual", "view", "converged_reason"]
    plain = toepfun(*words, ranks=ranks)
    watched = toepfun(*words, *(f"-shifted_ksp_{name}" for name in watching), ranks=ranks)
    assert watched.report["attempts"] == plain.report["attempts"]
    assert f"type: {method}" in watched.stdout and "solve converged due to" in watched.stdout
    shown = re.findall(r"resid norm (\S+) true resid norm (\S+)", watched.stdout)
    assert len(shown) > 2
    assert [float(own) for own, _ in shown] == pytest.approx(
        [float(true) for _, true in shown], rel=1e-3, abs=1e-9
    )


def test_option_of_an_inner_solver_that_never_ran_gets_a_warning(toepfun):
    run = toepfun("apply", *SMALL, "-shifted_ksp_rtol", "1e-3", ranks=2)
    assert run.stderr == "toepfun: warning: -shifted_ksp_rtol was not used\n"


def test_ksp_rtol_is_the_tolerance_of_apply(toepfun):
    tight, loose = toepfun("apply", *SMALL), toepfun("apply", *SMALL, "-ksp_rtol", "1e-4")
    assert tight.report["residual"] <= 1e-12 < loose.report["residual"] <= 1e-4
    assert loose.report["products"] < tight.report["products"]


@pytest.mark.parametrize("command", ["solve", "apply"])
def test_summary_and_report_come_once_and_agree(toepfun, command):
    run = toepfun(command, *SMALL, "-output", "x.npy", ranks=3)
    report = run.report
    labels = [line.split()[0] for line in run.stdout.splitlines()]
    assert labels == [command, "route", "work", "time", "converged", "output"]
    assert report["route"] in run.stdout and f"{report['products']} products" in run.stdout
    assert report["converged"] is True and report["reason"] == "converged"
    assert report["products"] >= report["iterations"] > 0 and 0 <= report["residual"] <= 1e-7
    assert report["seconds"]["setup"] > 0 and report["seconds"]["solve"] > 0
    assert sorted(os.listdir()) == ["x.npy"]


def test_user_text_stays_text_in_the_report(toepfun):
    name = b'a"b\\c\n<%s>\xff\xce\xb8.txt'
    Path(os.fsdecode(name)).write_text("3\n1\n")
    run = toepfun("solve", "-column", name)
    assert run.report["matrix"]["column"] == 'a"b\\c\n<%s>\ufffd\u03b8.txt'


def test_plot_draws_the_history_of_a_failed_solve_too(toepfun):
    options = ["-n", 90, "-symbol", "theta<0 ? theta^2 : theta^2", "-pc_type", "none"]
    toepfun("solve", *options, "-ksp_max_it", 5, "-plot", "history.svg", status=3)
    picture = xml.etree.ElementTree.parse("history.svg").getroot()
    assert picture.tag.endswith("svg") and "n = 90" in "".join(picture.itertext())


@pytest.mark.parametrize("words", ["-help", "--help", "help", "solve -help", "-h apply"])
def test_help_is_short_and_has_examples(toepfun, words):
    lines = toepfun(*words.split(), report=False).stdout.splitlines()
    assert len(lines) < 50 and "Examples:" in lines
    assert any("-rhs V" in line for line in lines) == (" " in words)


def test_full_help_adds_the_options_of_the_methods_named(toepfun):
    run = toepfun("solve", "-ksp_type", "gmres", "-help", "full", report=False)
    for name in ["-time_limit", "-ksp_gmres_restart", "-pc_circulant_type", "-mat_toeplitz_kernel"]:
        assert name in run.stdout
    assert "converged  " not in run.stdout


@pytest.mark.complex
@pytest.mark.parametrize("command", ["solve", "apply"])
def test_examples_in_the_help_run(toepfun, command):
    lines = toepfun(command, "-help", report=False).stdout.splitlines()
    examples = [shlex.split(line)[1:] for line in lines if line.startswith("  toepfun ")]
    assert len(examples) == 3
    for example in examples:
        assert toepfun(*example).report["converged"]


def test_version_comes_once_under_the_launcher(toepfun):
    assert toepfun("--version", report=False, ranks=2).stdout == version_text()
    assert version_text().startswith("toepfun ")


def test_the_launcher_of_another_mpi_is_named(toepfun):
    size = "OMPI_COMM_WORLD_SIZE" if MPICH else "PMI_SIZE"
    run = toepfun("apply", "-column", "3,1", env={size: "4"})
    assert "each of the 4 processes does all the work alone" in run.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_long_run_shows_progress_at_a_terminal(toepfun, ranks):
    ours, theirs = pty.openpty()
    process = toepfun.start("solve", *ENDLESS, "-time_limit", 60, ranks=ranks, stdout=theirs)
    os.close(theirs)
    screen = b""
    while b"residual" not in screen:
        screen += os.read(ours, 4096)
    process.terminate()
    toepfun.finish(process, status=None)
    os.close(ours)
    assert b"\r\x1b[K" in screen and b"products, iteration" in screen


def test_progress_stays_out_of_a_pipe_behind_a_wrapper(toepfun):
    wrapper = [*MPIEXEC, "-n", "1", "sh", "-c", '"$@"; exit', "sh"]
    command = [*wrapper, PROGRAM, "solve", *ENDLESS, "-time_limit", "1.5"]
    done = subprocess.run(command, env=toepfun.env, capture_output=True, timeout=120)
    assert done.returncode == 3 and b"work" in done.stdout and b"\x1b" not in done.stdout
