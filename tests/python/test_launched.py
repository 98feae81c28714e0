"""Scripts under mpirun: which processes join the job, and when."""
import sys
import textwrap

import pytest
from harness import mpirun, run

WORK = """
import toepfun
def work(n):
    return round(toepfun.Toeplitz([2, -1], n=n).solve([1] * n)[0], 9)
"""


def launch(folder, code):
    """The words that two ranks print."""
    script = folder / "script.py"
    script.write_text(WORK + textwrap.dedent(code))
    return mpirun(2, sys.executable, script, cwd=folder).stdout.split()


@pytest.mark.parametrize("first", ["work(2)", "from mpi4py import MPI; work(2)"])
def test_the_children_of_a_rank_work_alone(tmp_path, first):
    assert launch(tmp_path, f"""
        import multiprocessing, os, subprocess, sys
        from concurrent.futures import ProcessPoolExecutor
        if __name__ == "__main__":
            {first}
            if os.getenv("OMPI_COMM_WORLD_RANK", os.getenv("PMI_RANK")) == "1":
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    print(*pool.map(work, [3, 4]), flush=True)
                subprocess.run([sys.executable, "-c", "import script; print(script.work(5))"])
    """) == ["1.5", "2.0", "2.5"]


def test_an_import_starts_nothing_whatever_is_inherited():
    code = "import toepfun, mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
    run(sys.executable, "-c", code + "assert not MPI.Is_initialized()", env={"PMI_RANK": "0"})


def test_one_rank_may_begin_before_all_share_a_matrix(tmp_path):
    assert launch(tmp_path, """
        from mpi4py import MPI
        if MPI.COMM_WORLD.rank == 1:
            work(3)
        A = toepfun.Toeplitz([2, -1], n=9, comm=toepfun.import_petsc().COMM_WORLD)
        found = MPI.COMM_WORLD.gather((A.local_shape[0], round(A.logdet(), 6)))
        if found:
            print(*found[0], *found[1])
    """) == ["5", "2.302585", "4", "2.302585"]


def test_ranks_that_have_started_alone_are_not_taken_for_the_job(tmp_path):
    assert launch(tmp_path, """
        work(3)
        try:
            from mpi4py import MPI
        except toepfun.Error as error:
            assert "before the first call" in str(error)
        else:
            raise SystemExit(1)
    """) == []
