import pytest
from harness import COMPLEX


def pytest_configure(config):
    config.addinivalue_line("markers", "complex: needs a complex PETSc")
    config.addinivalue_line("filterwarnings", "error")


def pytest_runtest_setup(item):
    if item.get_closest_marker("complex") and not COMPLEX:
        pytest.skip("this PETSc is real")
