"""Files that NumPy, SciPy, h5py and PETSc write and read, passed through a product with I."""

import gzip
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.linalg
from conftest import complex_build

REAL = np.random.default_rng(1).standard_normal((7, 3))
COMPLEX = REAL + 1j * np.random.default_rng(2).standard_normal((7, 3))
INTEGERS = np.arange(21).reshape(7, 3) * 5 - 50
KINDS = [pytest.param(REAL, id="real"),
         pytest.param(COMPLEX, id="complex", marks=pytest.mark.complex)]


@pytest.fixture
def copy(toepfun):
    def run(source, target="out.npy", ranks=1, **options):
        return toepfun("apply", "-column", "1", "-rhs", source, "-output", target, ranks=ranks,
                       report=False, **options)
    return run


@pytest.fixture
def reads_as(copy):
    def check(source, expected, ranks=1):
        copy(source, ranks=ranks)
        result = np.load("out.npy")
        assert result.shape == expected.shape
        np.testing.assert_array_equal(result, expected)
    return check


def petsc(script):
    """Runs apart, since a process that has started MPI cannot launch it again."""
    start = "import numpy as np\nfrom petsc4py import PETSc\n"
    subprocess.run([sys.executable, "-c", start + script], check=True, timeout=120)


@pytest.mark.parametrize("dtype, order, ranks", [
    (">f8", "F", 3), ("<f4", "C", 1), (">f2", "C", 1), ("i1", "C", 1), (">i4", "F", 1),
    ("<i8", "C", 2), (">u2", "C", 1), ("?", "C", 1),
    pytest.param(">c8", "C", 1, marks=pytest.mark.complex),
    pytest.param("<c16", "F", 2, marks=pytest.mark.complex),
])
def test_npy_of_any_type_and_order_is_read(reads_as, dtype, order, ranks):
    source = {"f": REAL, "c": COMPLEX}.get(np.dtype(dtype).kind, INTEGERS)
    array = source.astype(dtype, order=order)
    np.save("b.npy", array)
    reads_as("b.npy", array, ranks)


@pytest.mark.parametrize("shape, version", [((7,), (1, 0)), ((1, 7), (2, 0)), ((7, 1), (3, 0))])
def test_a_row_or_a_column_is_one_vector(reads_as, shape, version):
    with open("B.NPY", "wb") as file:
        np.lib.format.write_array(file, REAL[:, 0].reshape(shape), version)
    reads_as("B.NPY", REAL[:, 0])


@pytest.mark.parametrize("array, cause", [
    (np.zeros((2, 2, 2)), "3 dimensions"), (np.array([{}]), "astype"), (np.zeros(0), "no numbers"),
    (np.zeros(2, "f8,f8"), "named fields"),
])
def test_an_npy_that_holds_no_vectors_is_refused(copy, array, cause):
    np.save("b.npy", array)
    assert cause in copy("b.npy", status=2).message


@pytest.mark.parametrize("values", KINDS)
def test_what_savetxt_and_mmwrite_write_is_read(reads_as, values):
    np.savetxt("b.csv", values, delimiter=",", header="three vectors")
    reads_as("b.csv", values, ranks=2)
    scipy.io.mmwrite("b.mtx", values, precision=17)
    reads_as("b.mtx", values, ranks=3)


@pytest.mark.complex
def test_a_square_array_that_mmwrite_finds_hermitian_is_read_in_full(reads_as):
    values = COMPLEX[:3] + COMPLEX[:3].conj().T
    scipy.io.mmwrite("b.mtx", values, precision=17)
    assert "hermitian" in Path("b.mtx").read_text()
    reads_as("b.mtx", values, ranks=2)


def load_text(path, **options):
    is_complex = "re1" in Path(path).read_text()
    table = np.loadtxt(path, skiprows=int(is_complex), **options)
    return table.view(complex) if is_complex else table


def load_hdf5(path):
    with h5py.File(path) as file:
        return file["x"][()]


LOADERS = {"x.txt": load_text, "x.csv": lambda path: load_text(path, delimiter=","),
           "x.mtx": scipy.io.mmread, "x.h5": load_hdf5}


@pytest.mark.parametrize("values", KINDS)
@pytest.mark.parametrize("name", LOADERS)
def test_results_are_read_exactly_by_others(copy, name, values):
    np.save("b.npy", values)
    copy("b.npy", name, ranks=2)
    result = LOADERS[name](name)
    assert result.dtype == values.dtype
    np.testing.assert_array_equal(result, values)


@pytest.mark.parametrize("values", KINDS)
def test_h5py_datasets_are_read_by_name(copy, reads_as, values):
    with h5py.File("b.h5", "w") as file:
        file.create_dataset("run/b", data=values, compression="gzip", chunks=(2, 2))
        file["row"] = INTEGERS[:, 0].astype(">i2").reshape(1, 7)
        file["note"] = "text is no candidate"
    assert "('/row', '/run/b')" in copy("b.h5", status=2).message
    reads_as("b.h5:/run/b", values, ranks=3)
    reads_as("b.h5:row", INTEGERS[:, 0])


def test_a_solution_goes_to_the_dataset_named(toepfun):
    toepfun("solve", "-column", "2,-1", "-rhs", "1,0,1", "-output", "x.h5:/run/x", ranks=2)
    with h5py.File("x.h5") as file:
        np.testing.assert_allclose(file["run/x"], np.ones(3), rtol=1e-6)


def test_a_dataset_marked_as_matlab_marks_it_is_transposed(reads_as):
    with h5py.File("b.mat", "w", userblock_size=512) as file:
        file.create_dataset("b", data=REAL.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open("b.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    reads_as("b.mat", REAL, ranks=2)


@pytest.mark.parametrize("name", ["link", "soft", "raw", "virtual"])
def test_hdf5_opens_no_file_but_the_one_named(copy, name):
    with h5py.File("other.h5", "w") as file:
        file["b"] = REAL[:, 0]
    REAL[:, 0].tofile("other.raw")
    layout = h5py.VirtualLayout((7,), float)
    layout[:] = h5py.VirtualSource("other.h5", "b", (7,))
    with h5py.File("b.h5", "w") as file:
        file["link"] = h5py.ExternalLink("other.h5", "b")
        file["soft"] = h5py.SoftLink("/link")
        file.create_dataset("raw", (7,), float, external=[("other.raw", 0, 56)])
        file.create_virtual_dataset("virtual", layout)
    assert "other files" in copy(f"b.h5:{name}", status=2).message


def test_what_petsc_writes_is_read(reads_as):
    values = COMPLEX[:6] if complex_build() else REAL[:6]
    np.save("values.npy", values)
    petsc("""
values = np.load("values.npy")
vecs = [PETSc.Vec().createWithArray(column.copy()) for column in values.T]
mat = PETSc.Mat().createDense(values.shape, array=values)
def save(viewer, *objects):
    for item in objects:
        item.setName("b")
        item.view(viewer)
    viewer.destroy()
save(PETSc.Viewer().createBinary("vecs.dat", "w"), *vecs)
save(PETSc.Viewer().createBinary("mat.bin", "w"), mat)
native = PETSc.Viewer().createBinary("native.petsc", "w")
native.pushFormat(PETSc.Viewer.Format.NATIVE)
save(native, mat)
save(PETSc.Viewer().createHDF5("vec.h5", "w"), vecs[0])
""")
    os.mkfifo("info")  # opening it would block
    os.replace("info", "vecs.dat.info")
    reads_as("vecs.dat", values, ranks=3)
    reads_as("mat.bin", values)
    reads_as("native.petsc", values, ranks=2)
    reads_as("vec.h5", values[:, 0], ranks=2)


def test_two_vecs_cut_in_half_are_refused_by_the_info_file_of_petsc(copy):
    petsc("""
viewer = PETSc.Viewer().createBinary("b.petsc", "w")
for _ in range(2):
    PETSc.Vec().createWithArray(np.ones(5, PETSc.ScalarType)).view(viewer)
viewer.destroy()
""")
    os.truncate("b.petsc", os.path.getsize("b.petsc") // 2)
    assert "b.petsc.info lists 2" in copy("b.petsc", ranks=2, status=2).message


@pytest.mark.complex
def test_petsc_blocks_are_one_vector_and_its_time_steps_are_several(reads_as):
    np.save("values.npy", COMPLEX)
    petsc("""
values = np.load("values.npy")
viewer = PETSc.ViewerHDF5().create("b.h5", "w")
blocks = PETSc.Vec().createWithArray(values.ravel(), bsize=3)
blocks.setName("blocks")
blocks.view(viewer)
viewer.pushTimestepping()
for column in values.T:
    step = PETSc.Vec().createWithArray(column.copy())
    step.setName("steps")
    step.view(viewer)
    viewer.incrementTimestep()
viewer.destroy()
""")
    reads_as("b.h5:blocks", COMPLEX.ravel(), ranks=2)
    reads_as("b.h5:steps", COMPLEX, ranks=2)


def test_petsc_loads_our_vecs(copy):
    values = COMPLEX if complex_build() else REAL
    np.save("b.npy", values)
    copy("b.npy", "x.petsc", ranks=3)
    petsc("""
viewer = PETSc.Viewer().createBinary("x.petsc", "r")
np.save("loaded.npy", [PETSc.Vec().load(viewer).array.copy() for _ in range(3)])
""")
    np.testing.assert_array_equal(np.load("loaded.npy").T, values)


@pytest.mark.real
def test_a_real_build_refuses_an_imaginary_part(copy):
    np.save("b.npy", COMPLEX)
    assert "real PETSc" in copy("b.npy", ranks=2, status=2).message


def test_standard_input_and_output_carry_text(copy):
    Path("b.txt").write_text("1.5\n-2\n")
    with open("b.txt") as source:
        assert "1.5\n-2.0\n" in copy("/dev/stdin", "/dev/stdout", ranks=2, stdin=source).stdout


PRICES = """Date,Open,Adj Close,Volume
2024-01-02,187.15,184.73,82488700
2024-01-03,null,183.35,58414500
2024-01-04,182.15,181.02,71983600
"""
ACF = '"","lag","acf"\n"1",0,1\n"2",1,0.5\n"3",2,0.125\n'


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_option_that_reads_a_vector_picks_a_column(toepfun, ranks):
    Path("t.csv").write_text("site,a,first row,b,x\nA,4,4,1,0\nB,1,2,2,NA\nC,0.5,-1,3,0\n")
    Path("12:30.csv").write_text("day,x\nMon,1\nTue,0\nWed,1\n")
    run = toepfun("solve", "-column", "t.csv:a", "-row", "t.csv:first row", "-rhs", "t.csv:4",
                  "-guess", "12:30.csv:x", "-ksp_rtol", 1e-12, "-output", "x.npy", ranks=ranks)
    expected = scipy.linalg.solve_toeplitz(([4, 1, 0.5], [4, 2, -1]), [1, 2, 3])
    np.testing.assert_allclose(np.load("x.npy"), expected, rtol=1e-10)
    assert "column 'b', lines 2 to 4" in run.stdout
    assert run.stderr == ""


def test_the_autocorrelations_of_r_and_a_dated_series_need_no_names(toepfun):
    Path("acf.csv").write_text(ACF)
    Path("gdp.csv").write_text("DATE,GDP\n2023-01-01,26.8\n2023-04-01,27.1\n2023-07-01,27.6\n")
    run = toepfun("apply", "-column", "acf.csv", "-rhs", "gdp.csv", "-output", "y.npy")
    expected = scipy.linalg.toeplitz([1, 0.5, 0.125]) @ [26.8, 27.1, 27.6]
    np.testing.assert_allclose(np.load("y.npy"), expected, rtol=1e-14)
    assert "passed over 'DATE'" in run.stdout
    assert run.stderr == ""


def test_a_gap_matters_only_in_a_column_that_is_read(copy, reads_as):
    Path("prices.csv").write_text(PRICES)
    message = copy("prices.csv", status=2).message
    assert all(part in message for part in ["line 3", "'null'", "'Open'", "FILE:NAME"])
    reads_as("prices.csv:Adj Close", np.array([184.73, 183.35, 181.02]), ranks=2)


def test_an_empty_cell_gets_one_warning_with_its_line(copy):
    Path("b.csv").write_text("x\n1\n\n3\n")
    stderr = copy("b.csv", ranks=2).stderr
    assert stderr.count("toepfun: warning: -rhs b.csv: line 3: ") == 1


def write_gzip(name):
    Path(name).write_bytes(gzip.compress(b"1\n2\n"))


def write_workbook(name):
    with zipfile.ZipFile(name, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")


@pytest.mark.parametrize("name, write, parts", [
    ("b.wav", lambda name: scipy.io.wavfile.write(name, 8000, REAL), ["WAV", "wavfile.read"]),
    ("b.npz", lambda name: np.savez(name, b=REAL), [".npz archive", "unzip"]),
    ("b.mat", lambda name: scipy.io.savemat(name, {"b": REAL}), ["MAT-file", "-v7.3"]),
    ("b.pkl", lambda name: Path(name).write_bytes(pickle.dumps(REAL)), ["pickle", "numpy.save"]),
    ("b.csv.gz", write_gzip, ["gzip", "gunzip"]),
    ("b.xlsx", write_workbook, ["spreadsheet", ".csv"]),
    ("b.raw", np.arange(1.0, 9.0).tofile, ["not text", ".npy"]),
])
def test_a_foreign_file_is_told_what_it_is_and_how_to_convert_it(copy, name, write, parts):
    write(name)
    message = copy(name, status=2).message
    assert all(part in message for part in parts), message


@pytest.mark.parametrize("ranks", [1, 3])
def test_several_columns_where_one_is_needed_are_listed_with_the_fix(toepfun, ranks):
    Path("a.csv").write_text("Date,Adj Close,Volume\n2024-01-02,4,7\n2024-01-03,1,8\n")
    message = toepfun("apply", "-column", "a.csv", ranks=ranks, status=2).message
    assert "'Adj Close', 'Volume'" in message
    assert message.endswith("-column 'a.csv:Adj Close'")
    np.save("a.npy", REAL)
    message = toepfun("apply", "-column", "1", "-row", "a.npy", ranks=ranks, status=2).message
    assert message.endswith("'1', '2', '3'; pick one, as in -row a.npy:1")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_lags_must_start_at_the_diagonal(toepfun, ranks):
    Path("a.csv").write_text("lag,r\n1,1\n2,0\n")
    words = ["-column", "2", "-row", "a.csv"] if ranks == 2 else ["-column", "a.csv"]
    assert "lag 0" in toepfun("apply", *words, ranks=ranks, status=2).message


@pytest.mark.parametrize("words, ranks", [
    *[("-n 10 -column 1 -rhs long.txt", ranks) for ranks in (1, 2, 3)],
    ("-n 10 -column long.txt", 1), ("-rhs 1,2 -column long.txt", 1),
    ("-rhs 1,2 -column 1 -guess long.txt", 1), ("-n 2x5 -coefficient r -mask long.txt", 1),
])
def test_text_is_not_read_beyond_the_size_of_the_problem(toepfun, words, ranks):
    Path("long.txt").write_text("1 " * 20000 + "unseen")
    assert "too many entries" in toepfun("solve", *words.split(), ranks=ranks, status=2).message
