"""A C program written against release 0.1.0 still compiles, links and gets its answers."""
import re
import shlex

import pytest
from harness import LIBRARY, PETSC_PREFIX, ROOT, SANITIZER_FLAGS, mpirun, run

CLIENT = ROOT / "tests/data/release-0.1.0/client.c.txt"
INTERFACE = CLIENT.with_name("interface.h").read_text()
FUNCTIONS = set(re.findall(r"^PetscErrorCode (\w+)\(", INTERFACE, re.M))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    program = tmp_path_factory.mktemp("client") / "client"
    petsc = run("pkg-config", "--cflags", "--libs", PETSC_PREFIX / "lib/pkgconfig/petsc.pc").stdout
    flags = [f"-I{ROOT}/include", f"-L{LIBRARY.parent}", "-ltoepfun", *shlex.split(petsc), "-lm"]
    paths = ["-Wl,-rpath," + flag[2:] for flag in flags if flag.startswith("-L")]
    run("mpicc", "-std=gnu11", "-Wall", "-Werror", "-x", "c", CLIENT, "-x", "none", "-o", program,
        *flags, *paths, *SANITIZER_FLAGS)
    return program


def symbols(path, which):
    listing = run("nm", "--dynamic", which, path).stdout
    return {line.split()[-1] for line in listing.splitlines()}


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_client_gets_its_answers(client, ranks):
    assert mpirun(ranks, client, cwd=client.parent).stdout == "all is as in 0.1.0\n"


def test_the_client_uses_the_whole_interface(client):
    assert len(FUNCTIONS) == 60
    assert FUNCTIONS <= symbols(client, "--undefined-only")
    assert set(re.findall(r"\b(?:TOEPFUN_|Toepfun)\w+", INTERFACE)) - {
        "ToepfunSolverData", "ToepfunSpectrumData"} <= set(re.findall(r"\w+", CLIENT.read_text()))


def test_a_program_linked_to_the_release_finds_its_library_and_every_symbol():
    exported = symbols(LIBRARY.with_name("libtoepfun.so.0"), "--defined-only")
    assert FUNCTIONS | {"PetscDLLibraryRegister_toepfun"} <= exported
