"""How run/toepfun installs and builds, with stand-ins for the system's tools and for the project.

PATH holds only the stand-ins and the harmless tools named here, so nothing is really installed.
"""
import shutil
import subprocess

import pytest
from harness import ROOT, run, write_script

TOOLS = ("bash sh env cat cp chmod cmake dirname flock grep make ninja mkdir nproc readlink rm sed "
         "sleep tail tee uname").split()

# Its program prints the settings of the build and of MPI, and it counts how often it is built.
PROJECT = """
cmake_minimum_required(VERSION 3.21)
project(stand_in NONE)
set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "")
set(MPIEXEC_EXECUTABLE mpiexec CACHE STRING "")
if(EXISTS ${CMAKE_SOURCE_DIR}/broken)
  message(FATAL_ERROR "no PETSc here")
endif()
file(WRITE ${CMAKE_BINARY_DIR}/setting "petsc=${PETSC_DIR}")
add_custom_command(OUTPUT bin/toepfun DEPENDS program COMMENT " Building the program"
  COMMAND echo built >> count COMMAND sleep 0.3 COMMAND mkdir -p bin
  COMMAND cp ${CMAKE_SOURCE_DIR}/program bin/toepfun)
add_custom_target(toepfun_program DEPENDS bin/toepfun)
"""


class Machine:
    def __init__(self, folder):
        self.bin, self.checkout, self.log = folder / "bin", folder / "check out", folder / "log"
        self.bin.mkdir()
        self.log.touch()
        shutil.copytree(ROOT / "run", self.checkout / "run")
        (self.checkout / "environment.yml").write_text("dependencies: [petsc]")
        (self.checkout / "CMakeLists.txt").write_text(PROJECT)
        write_script(self.checkout / "program",
                     'cat "$(dirname "$0")/../setting"; echo " pml=$OMPI_MCA_pml"')
        for tool in filter(shutil.which, TOOLS):
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.tool("mpiexec", 'shift 2; exec "$@"')
        self.tool("id", "echo 0")
        self.tool("apt-get", f'echo "apt-get $*" >> {self.log}')
        self.lacks()

    def tool(self, name, body):
        write_script(self.bin / name, body)

    def has_conda(self, name="micromamba"):
        """Its environments hold a PETSc, and an mpiexec that tells of itself."""
        self.checkout = self.checkout.rename(self.checkout.with_name("checkout"))
        self.tool(name, f"""echo "{name} $*" >> {self.log}; mkdir -p $5/bin $5/lib/pkgconfig
            : > $5/lib/pkgconfig/petsc.pc; echo 'echo in $CONDA_PREFIX' > $5/bin/mpiexec
            chmod +x $5/bin/mpiexec""")

    def lacks(self, *packages, release="12.4"):
        self.tool("dpkg-query", f"""[ "$4" != base-files ] || {{ echo {release}; exit; }}
            shift 3; for p; do case " {' '.join(packages)} " in
            *" $p "*) echo "<$p not-installed>";; *) echo "<$p installed>";; esac; done""")

    def command(self, *variables):
        return ["env", "-i", f"PATH={self.bin}", *variables, self.checkout / "run/toepfun", "solve"]

    def launch(self, *variables, **settings):
        return run(*self.command(*variables), **settings)

    def calls(self):
        return self.log.read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_the_first_launch_says_that_it_builds_and_the_second_says_nothing(machine):
    assert "building in" in machine.launch().stderr
    result = machine.launch()
    assert (result.stdout, result.stderr, machine.calls()) == ("petsc= pml=ob1\n", "", [])


def test_only_missing_packages_are_installed_after_a_notice_and_an_update(machine):
    machine.lacks("g++", "liblapacke-dev")
    notice = machine.launch().stderr.splitlines()[0]
    assert notice.endswith("installing missing Debian packages: g++ liblapacke-dev")
    update, install = machine.calls()
    assert update.endswith(" update")
    assert install.endswith(" install -y --no-install-recommends g++ liblapacke-dev")


def test_a_user_installs_through_sudo_or_is_told_what_to_ask_for(machine):
    machine.lacks("cmake")
    machine.tool("id", "echo 1000")
    assert "apt-get install cmake" in machine.launch(status=1).stderr
    machine.tool("sudo", "exit 1")
    assert "apt-get install cmake" in machine.launch(status=1).stderr
    assert machine.calls() == []
    machine.tool("sudo", f'echo sudo >> {machine.log}; exec "$@"')
    machine.launch()
    assert [call.split()[0] for call in machine.calls()] == ["sudo", "apt-get"] * 2


def test_another_system_is_told_what_is_needed_until_it_has_it(machine):
    (machine.bin / "apt-get").unlink()
    (machine.checkout / "broken").touch()
    message = machine.launch(status=1).stderr
    assert "no PETSc here" in message and "PETSc and SLEPc 3.18" in message
    (machine.checkout / "broken").unlink()
    assert machine.launch().stdout.startswith("petsc=")


def test_petsc_dir_is_followed_and_nothing_is_installed_beside_it(machine):
    machine.launch()
    machine.lacks("libpetsc-complex-dev")
    assert machine.launch("PETSC_DIR=/opt/mine").stdout.startswith("petsc=/opt/mine ")
    assert machine.calls() == []
    assert machine.launch().stdout.startswith("petsc= ")


@pytest.mark.parametrize("program", ["micromamba", "mamba", "conda"])
@pytest.mark.parametrize("user, release", [(1000, "12.4"), (0, "12ubuntu4"), (0, None)])
def test_conda_serves_without_root_or_debian_12_and_installs_once(machine, program, user, release):
    machine.has_conda(program)
    machine.tool("id", f"echo {user}")
    machine.lacks("libpetsc-complex-dev", release=release)
    if not release:
        (machine.bin / "apt-get").unlink()
    prefix, file = machine.checkout / "build/conda", machine.checkout / "environment.yml"
    assert machine.launch("MPIEXEC=mpiexec").stdout == f"in {prefix}\n"
    hidden = (machine.bin / program).rename(machine.bin / "hidden")  # as in a batch job
    assert machine.launch("MPIEXEC=mpiexec").stdout == f"in {prefix}\n"
    hidden.rename(machine.bin / program)
    assert machine.calls() == [f"{program} env create --quiet --prefix {prefix} --file {file}"]
    file.write_text("dependencies: [petsc, slepc]")
    machine.launch()
    assert len(machine.calls()) == 2


def test_debians_packages_come_before_conda_unless_an_environment_file_is_named(machine):
    machine.has_conda()
    machine.lacks("cmake")
    machine.launch()
    assert {call.split()[0] for call in machine.calls()} == {"apt-get"}
    machine.launch(f"TOEPFUN_ENVIRONMENT={machine.checkout}/environment.yml")
    assert machine.calls()[-1].startswith("micromamba")


def test_an_installation_by_conda_that_fails_is_shown_and_tried_again(machine):
    machine.has_conda()
    (machine.bin / "apt-get").unlink()
    machine.tool("micromamba", "mkdir -p $5; echo no network; exit 1")
    for _ in range(2):
        assert "no network" in machine.launch(status=1).stderr


def test_an_active_environment_with_petsc_is_used_as_it_is(machine, tmp_path):
    machine.has_conda()
    machine.launch()
    machine.lacks("libpetsc-complex-dev")
    (tmp_path / "mine/lib/pkgconfig").mkdir(parents=True)
    (tmp_path / "mine/lib/pkgconfig/petsc.pc").touch()
    stale = machine.checkout / "build/CMakeCache.txt"
    stale.write_text(stale.read_text() + "FROM_DEBIAN:BOOL=ON\n")
    machine.launch(f"CONDA_PREFIX={tmp_path}/mine")
    assert machine.calls() == [] and "FROM_DEBIAN" not in stale.read_text()


def test_a_checkout_that_has_moved_is_configured_again(machine):
    machine.launch()
    machine.checkout = machine.checkout.rename(machine.checkout.with_name("moved"))
    assert machine.launch().stdout.startswith("petsc=")


def test_a_failed_build_does_not_run_the_old_program(machine):
    machine.launch()
    (machine.checkout / "program").unlink()
    result = machine.launch(status=1)
    assert result.stdout == "" and "the build failed" in result.stderr


def test_launches_at_the_same_time_build_once(machine):
    launches = [subprocess.Popen(machine.command(), stdout=subprocess.PIPE) for _ in range(3)]
    assert [p.communicate(timeout=120)[0] for p in launches] == [b"petsc= pml=ob1\n"] * 3
    assert (machine.checkout / "build/count").read_text() == "built\n"


@pytest.mark.parametrize("variable, pml", [("SLURM_JOB_ID=1", ""), ("OMPI_MCA_pml=ucx", "ucx")])
def test_a_clusters_network_is_left_to_mpi(machine, variable, pml):
    assert machine.launch(variable).stdout.endswith(f" pml={pml}\n")
