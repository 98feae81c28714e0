"""The package as a guest in an interpreter of its own, which no launcher or variable prepares."""
import os
import select
import signal
import subprocess
import sys
import textwrap
import time

import pytest
from harness import BUILD, PRELOAD, SANITIZER_FLAGS

START = f"import sys; sys.path.insert(0, {str(BUILD / 'python')!r})\nimport numpy as np, toepfun\n"
SANITIZED = [*PRELOAD, "ASAN_OPTIONS=detect_leaks=0"] if SANITIZER_FLAGS else []


def start(code):
    return subprocess.Popen(
        [*SANITIZED, sys.executable, "-B", "-u", "-c", START + textwrap.dedent(code)],
        env={"HOME": os.path.expanduser("~")},  # Open MPI 5 does not start without
        text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


def finish(process, status=0):
    try:
        output, errors = process.communicate(timeout=100)
    finally:
        process.kill()
    assert (process.returncode, errors) == (status, "")
    return output.split()


def test_even_under_srun_it_is_silent_and_leaves_environment_signals_and_status_alone(tmp_path):
    (tmp_path / "petscrc").write_text("-log_view\n")
    assert finish(start(f"""
        import os, subprocess
        os.chdir({str(tmp_path)!r})
        os.environ.update(SLURM_NODELIST="localhost", SLURM_JOBID="1", SLURM_STEP_ID="0")
        def state():
            caught = [line for line in open("/proc/self/status") if line.startswith("SigCgt")]
            variables = set(subprocess.check_output("/usr/bin/env").splitlines())
            return variables, int(caught[0].split()[1], 16) & 0x7201  # HUP, USR1, PIPE, ALRM, TERM
        before = state()
        A = toepfun.Toeplitz([2, 1])
        print(A.solve([3, 3]).round(9), state() == before, toepfun.__version__.count("."))
        sys.exit(7)
    """), status=7) == ["[1.", "1.]", "True", "2"]


def test_it_finds_its_petsc4py_and_outlives_it():
    assert finish(start("""
        PETSc = toepfun.import_petsc()
        from mpi4py import MPI
        A = toepfun.Toeplitz([2, 1], comm=MPI.COMM_WORLD)
        print(A.to_petsc().norm(PETSc.NormType.INFINITY))
        PETSc._finalize()
        try:
            A.logdet()
        except toepfun.Error as error:
            print("finalised" in str(error))
    """)) == ["3.0", "True"]


def test_threads_and_forked_children_may_call_it():
    assert finish(start("""
        import concurrent.futures, multiprocessing, warnings
        warnings.filterwarnings("ignore", ".*multi-threaded, use of fork")
        def error(n):
            A = toepfun.Toeplitz([3, 1], n=n)
            return abs(toepfun.matmul_toeplitz(A @ np.eye(n)[0], A.solve(np.ones(n))) - 1).max()
        forked = multiprocessing.get_context("fork").Pool
        for pool in [forked, concurrent.futures.ThreadPoolExecutor] * 2:
            with pool(3) as workers:
                print(max(workers.map(error, range(2, 40))) < 1e-13)
    """)) == ["True"] * 4


def test_ctrl_c_stops_long_work_and_the_matrix_still_serves():
    process = start("""
        n = 100000
        A, b = toepfun.Toeplitz(symbol="theta^4", n=n), np.ones(n)
        creeping = {"ksp_type": "richardson", "ksp_richardson_scale": 1e-3, "pc_type": "none"}
        rough = np.random.default_rng(1).standard_normal((2, 2**16))
        rough[0, 0] = 0
        many = np.tile(rough[1, :512], (100000, 1))
        for work in [
            lambda: A.solve(b, max_iterations=10**9, options=creeping),
            lambda: A.apply(b, "cos", 1e4,
                            options={"action_type": "chebyshev", "action_max_it": 10**7}),
            lambda: A.trace("exp", rtol=1e-9, options={"trace_type": "probes"}),
            lambda: toepfun.solve_toeplitz(tuple(rough), rough[1]),
            lambda: toepfun.solve_toeplitz(many, rough[1, :512]),
        ]:
            try:
                print("started")
                work()
            except KeyboardInterrupt:
                print("stopped")
        print(abs(A.solve(A.apply(b, "exp", 0.01), "exp", 0.01) - 1).max() < 1e-5)
    """)
    for _ in range(5):
        assert process.stdout.readline() == "started\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        # Each of them would go on for far longer.
        if not select.select([process.stdout], [], [], 10)[0]:
            process.kill()
        assert process.stdout.readline() == "stopped\n"
    assert process.stdout.readline() == "True\n"
    finish(process)


def test_an_exception_from_any_signals_handler_stops_the_work_and_comes_out():
    assert finish(start("""
        import signal
        def expire(number, frame):
            raise TimeoutError
        signal.signal(signal.SIGALRM, expire)
        A, b = toepfun.Toeplitz(symbol="theta^4", n=10000), np.ones(10000)
        creeping = {"ksp_type": "richardson", "ksp_richardson_scale": 1e-3, "pc_type": "none"}
        for work in [
            lambda: A.solve(b, max_iterations=10**9, options=creeping),
            lambda: A.apply(b, "cos", 1e5,
                            options={"action_type": "chebyshev", "action_max_it": 10**8}),
            lambda: toepfun.Toeplitz(coefficient=lambda k: sum(range(10**5 + k)), n=10**6),
        ]:
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.2)
                work()
            except TimeoutError:
                print(signal.getsignal(signal.SIGALRM) is expire)
    """)) == ["True"] * 3


def test_a_lack_of_memory_is_an_exception():
    if SANITIZER_FLAGS:
        pytest.skip("the sanitizers need the whole address space")
    assert finish(start("""
        import resource
        b = np.ones(2**21)
        A = toepfun.Toeplitz(coefficient="1/(1 + abs(k))", n=len(b))
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 10**8, -1))
        for work in [lambda: A.solve(b), lambda: toepfun.Toeplitz([1], n=10**9)]:
            try:
                work()
            except (MemoryError, toepfun.InputError) as error:
                print("emory" in str(error))
        print(toepfun.Toeplitz([2]).solve([4]).round(9))
    """)) == ["True", "True", "[2.]"]


def test_nothing_leaks_over_ten_thousand_calls():
    if SANITIZER_FLAGS:
        pytest.skip("the sanitizers bring their own allocator")
    growth, blocks = finish(start("""
        import ctypes, gc
        class Heap(ctypes.Structure):
            _fields_ = [("sizes", ctypes.c_size_t * 10)]
        heap = ctypes.CDLL(None).mallinfo2
        heap.restype = Heap
        def in_use():
            gc.collect()
            return np.array([heap().sizes[4] + heap().sizes[7], sys.getallocatedblocks()])
        def ten_calls(n):
            c, b = 0.5 ** np.arange(n), np.ones(n)
            toepfun.solve_toeplitz([c, np.r_[0, 1, c[2:]]], toepfun.matmul_toeplitz(c, b))
            A = toepfun.Toeplitz(c)
            A.solve(A.apply(b, "exp", 0.1))
            A.logdet(), A.eigenvalues(), A.preconditioner() @ b
            for work in [lambda: A.solve(b, "expp"), lambda: A.apply(b, "exp", 1e4)]:
                try:
                    work()
                except toepfun.Error:
                    pass
        for count in [20, 1000]:
            before = in_use()
            for i in range(count):
                ten_calls(70 + i % 2)
        print(*(in_use() - before))
    """))
    # The least that malloc hands out is 32 bytes, so one block in each round would show.
    assert int(growth) < 32000 and int(blocks) < 1000
