"""Installed outside the checkout with no extra, vkg answers from a SQL file. Run with `-m packaging`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.packaging
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed(source, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        [package] = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    programs = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", "--without-pip", programs.parent, cwd=tmp_path)
    run(sys.executable, "-m", "pip", "--python", programs / "python", "install", package, cwd=tmp_path)

    shutil.copy(ROOT / "examples/university/data.sql", tmp_path)
    shutil.copytree(ROOT / "mappings/university", tmp_path, dirs_exist_ok=True)
    query = "SELECT (COUNT(?x) AS ?n) { ?x a <http://example.org/university#Student> }"
    options = ["--db", "data.sql", "-m", "mapping.ttl", "-t", "ontology.ttl"]
    assert run(programs / "vkg", "query", *options, query, cwd=tmp_path).split() == ["n", "5"]
