"""Builds the branch main of the checkout that holds this file. See docs/install.md."""

from pathlib import Path

from spack.package import depends_on, extends, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class Toepfun(CMakePackage):  # type: ignore[misc]
    """Distributed solver for functions of Toeplitz matrices, on PETSc, SLEPc and FFTW."""

    git = Path(__file__).resolve().parents[5].as_uri()

    version("main", branch="main")

    variant("complex", default=True, description="Build on complex PETSc, for complex data too")
    variant("python", default=True, description="Install what the Python package needs")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.21:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("boost@1.70:", type="build")
    depends_on("fast-float", type="build")
    depends_on("nlohmann-json@3:", type="build")

    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +double +shared")
    depends_on("petsc +complex", when="+complex")
    depends_on("petsc ~complex", when="~complex")
    depends_on("slepc@3.18:")
    depends_on("fftw@3.3: +mpi precision=double")
    depends_on("hdf5 +mpi")
    depends_on("openblas")  # which brings LAPACKE and CBLAS
    depends_on("libpng@1.6:")
    depends_on("flint@3:")

    extends("python@3.11:", when="+python")
    depends_on("py-numpy@1.24:", type="run", when="+python")
    depends_on("py-scipy@1.10:", type="run", when="+python")
    depends_on("py-mpi4py", type="run", when="+python")

    def cmake_args(self) -> list[str]:
        arguments = ["-DTOEPFUN_TESTS=OFF", "-DCMAKE_UNITY_BUILD=ON", "-DBLA_VENDOR=OpenBLAS"]
        if self.spec.satisfies("~python"):
            return [*arguments, "-DTOEPFUN_PYTHON=OFF"]
        python = self.spec["python"].package
        return [
            *arguments,
            f"-DTOEPFUN_PYTHON={python.command.path}",
            f"-DTOEPFUN_PYTHON_PACKAGES={python.platlib}",
        ]
