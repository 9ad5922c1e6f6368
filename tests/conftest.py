import shutil

import pytest
from cli.project import write_model
from hypothesis import HealthCheck, settings
from kinds import KINDS, write_tables
from support import command, exact_table

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--whole-matrix", action="store_true", help="not only its seeded part")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def project(folder):
    """A working folder with `m.lgs` and `d.csv`."""
    exact_table().to_csv("d.csv", index=False)
    write_model()


@pytest.fixture(scope="session")
def _inputs_of_kinds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    write_tables(folder)
    (folder / "cluster.lgs").write_text(KINDS["cluster"].text())
    command(folder / "cluster.lgs", "--json", folder / "cluster.json")
    return folder


@pytest.fixture
def kinds_folder(folder, _inputs_of_kinds):
    """A working folder with the data of `kinds.py`, and what step one writes."""
    return shutil.copytree(_inputs_of_kinds, folder, dirs_exist_ok=True)
