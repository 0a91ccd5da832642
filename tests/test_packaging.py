"""vkg in new environments: as a user installs it, and on its oldest dependencies. Run with `-m packaging`."""

import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import vkg

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# Between them they use every default dependency and those of these extras.
EXTRAS = ("arrow", "duckdb", "memory", "server")
TESTS = (
    "tests/backends/duckdb/test_database.py",
    "tests/backends/test_plugins.py",
    "tests/files/test_rdf.py",
    "tests/mapping/test_obda.py",
    "tests/mapping/test_sources.py",
    "tests/memory/test_engine.py",
    "tests/results/test_frames.py",
    "tests/server/test_protocol.py",
    "tests/store/test_store.py",
    "tests/cli/test_commands.py",
)
TEST_TOOLS = ("hypothesis", "pandas<3", "polars", "psutil", "pytest")


class Environment:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._programs = folder / "venv" / "bin"
        self.run(sys.executable, "-m", "venv", "--without-pip", self._programs.parent)

    def run(self, program, *arguments, cwd=None, code=0):
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [self._programs / program, *arguments]
        done = subprocess.run(command, cwd=cwd or self._folder, env=variables, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stderr if code else done.stdout

    def pip(self, *arguments):
        return self.run(sys.executable, "-m", "pip", "--python", self._programs / "python", *arguments)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed(source, tmp_path):
    environment = Environment(tmp_path)
    if source == "wheel":
        environment.run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        [package] = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    environment.pip("install", "--no-compile", package)
    assert environment.run("vkg", "--version") == f"vkg {vkg.__version__}\n"
    assert list(tmp_path.glob("venv/lib/*/site-packages/vkg/py.typed"))
    installed = {
        line.partition("==")[0].lower() for line in environment.pip("list", "--format=freeze").split()
    }
    assert {"psycopg", "sqlalchemy"} <= installed
    assert not installed & {"duckdb", "numpy", "pyarrow", "starlette"}

    for folder in ("examples", "mappings"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    query = "SELECT (COUNT(?x) AS ?n) { ?x a <http://example.org/university#Student> }"
    assert environment.run("vkg", "query", "-C", "examples/university", query).split() == ["n", "5"]

    # pip takes the extra from the vkg that is installed, so no index has to know vkg.
    shop = ("vkg", "query", "-C", "examples/shop", "-q", "examples/shop/queries/revenue.rq")
    advice = environment.run(*shop, code=1).partition("Run: pip ")[2]
    environment.pip(*shlex.split(advice))
    assert "Mug,52" in environment.run(*shop)


def test_lower_bounds(tmp_path):
    extras = PROJECT["optional-dependencies"]
    requirements = {*PROJECT["dependencies"], *(each for extra in EXTRAS for each in extras[extra])}
    assert all(">=" in requirement for requirement in requirements)
    oldest = [requirement.replace(">=", "==") for requirement in requirements]
    environment = Environment(tmp_path)
    environment.pip("install", "--no-compile", ROOT, *oldest, *TEST_TOOLS)
    environment.run("python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *TESTS, cwd=ROOT)
