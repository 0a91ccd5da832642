"""Follows the Dockerfile's own steps in a folder that stands for the image. Run with `-m packaging`.

No container engine takes part. A new environment stands for the base image, and the folder for /opt.
"""

import json
import os
import pwd
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path
from string import Template

import pytest

from tests.manual.pages import blocks
from tests.server.running import Running, eventually
from tests.support.locations import ROOT

pytestmark = pytest.mark.packaging

GUIDE = ROOT / "docs/guides/deploying.md"
IS_ROOT = os.geteuid() == 0


def example_with(text: str) -> str:
    return next(block for block in blocks(GUIDE, "sh") if text in block)


def is_sent(path: Path) -> bool:
    """The last line of .dockerignore that matches the path, or a folder above it, decides."""
    sent = True
    for line in (ROOT / ".dockerignore").read_text().splitlines():
        pattern = line.removeprefix("!")
        names = path.parts if pattern.startswith("**/") else path.parts[:1]
        if any(fnmatch(name, pattern.removeprefix("**/")) for name in names):
            sent = line.startswith("!")
    return sent


def base_python() -> str:
    """Under root, the image's user must be able to run it, and so it cannot lie in root's home."""
    for found in filter(None, (sys.executable, shutil.which("python3", path=os.defpath))):
        path = Path(found).resolve()
        is_reachable = not IS_ROOT or all(folder.stat().st_mode & 0o001 for folder in path.parents)
        probe = [path, "-c", "import ensurepip, tomllib"]
        if is_reachable and subprocess.run(probe, capture_output=True).returncode == 0:
            return str(path)
    pytest.skip("there is no Python 3.11 with ensurepip that another user may run")


class Image:
    """Each instruction is a method, so one that is new to the Dockerfile fails the test."""

    def __init__(self, root: Path) -> None:
        self.root = self.folder = root
        self.user: dict[str, object] = {}
        self.arguments: dict[str, str] = {}
        self.variables = {"PATH": os.pathsep.join([str(root / "base"), os.defpath])}
        text = (ROOT / "Dockerfile").read_text().replace("\\\n", "").replace("/opt/", f"{root}/opt/")
        if IS_ROOT:  # The embedded server needs an account, so one that exists stands for the new one.
            text = text.replace(
                re.search(r"useradd --uid (\d+)", text)[1], str(pwd.getpwnam("nobody").pw_uid)
            )
        for name, rest in re.findall(r"^([A-Z]+) (.*)", text, re.M):
            getattr(self, "_" + name.lower())(rest)

    def _from(self, image):
        assert image.startswith("python:3.")
        programs = {"python": f'exec "{base_python()}" "$@"'}
        # This machine's accounts stay as they are.
        programs["useradd"] = "true"
        if not IS_ROOT:
            programs["install"] = 'for last; do :; done; mkdir -p "$last"'
        (self.root / "base").mkdir()
        for name, script in programs.items():
            (self.root / "base" / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.root / "base" / name).chmod(0o755)

    def _arg(self, rest):
        self.arguments.update([rest.split("=", 1)])

    def _env(self, rest):
        self.variables |= dict(
            each.split("=", 1) for each in Template(rest).substitute(self.variables).split()
        )

    def _copy(self, rest):
        *sources, target = rest.split()

        def ignored(folder, names):
            return [name for name in names if not is_sent(Path(folder, name).relative_to(ROOT))]

        for source in sources:
            assert is_sent(Path(source))
            if (ROOT / source).is_dir():
                shutil.copytree(ROOT / source, target, ignore=ignored)
            else:
                os.makedirs(target, exist_ok=True)
                shutil.copy(ROOT / source, target)

    def _run(self, command):
        # pip keeps this machine's settings, which say where its index is.
        outer = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        variables = outer | self.arguments | self.variables
        done = subprocess.run(command, shell=True, env=variables, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    def _workdir(self, path):
        self.folder = Path(path)
        self.folder.mkdir(parents=True)

    def _user(self, ids):
        self.uid, gid = map(int, ids.split(":"))
        self.user = {"user": self.uid, "group": gid, "extra_groups": []} if IS_ROOT else {}

    def _expose(self, port):
        self.port = port

    def _healthcheck(self, rest):
        self.healthcheck = json.loads(rest.partition(" CMD ")[2])

    def _entrypoint(self, rest):
        self.entrypoint = json.loads(rest)

    def start(self, command, variables, **options):
        variables = self.variables | variables
        return subprocess.Popen(command, env=variables, cwd=self.folder, text=True, **self.user, **options)

    def output(self, command, variables):
        with self.start(command, variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            return process.communicate()[0], process.returncode


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory(prefix="vkg-image-") as root:
        os.chmod(root, 0o755)
        image = Image(Path(root))
        for folder in ("examples", "mappings"):
            shutil.copytree(ROOT / folder, image.folder / folder)
        yield image


@pytest.fixture(scope="module")
def variables():
    exported = re.findall(r"^export (.*)", example_with("export ONTOP_"), re.M)
    return dict(each.split("=", 1) for line in exported for each in shlex.split(line))


def test_commands_run_as_a_user_who_cannot_change_the_image(image, variables):
    assert image.uid != 0
    assert not is_sent(Path(".env"))
    if IS_ROOT:
        assert image.output([*image.entrypoint, "id", "-u"], {}) == (f"{image.uid}\n", 0)
        assert image.output([*image.entrypoint, "touch", f"{image.root}/opt/vkg/venv/x"], {})[1] == 1
    query = "SELECT (COUNT(?x) AS ?n) { ?x a :Student }"
    assert image.output([*image.entrypoint, "ontop", "query", query], variables) == ("n\n5\n", 0)


def test_the_endpoint_starts_from_the_variables(image, variables, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    assert image.healthcheck[-1] == image.port == "8080"
    check = [*image.healthcheck[:-1], str(port)]
    assert image.output(check, {})[1] == 1

    log = tmp_path / "server.log"
    with log.open("w") as errors, log.with_suffix(".out").open("w") as output:
        command = [*image.entrypoint, "--host", "127.0.0.1", "--port", str(port), "--workers", "2"]
        server = Running(image.start(command, variables, stdout=output, stderr=errors), port, log)
    try:
        eventually(lambda: "/sparql" in log.read_text() or server.process.poll() is not None, 120)
        assert image.output(check, {}) == ("", 0), log.read_text()
        probing = {"ONTOP_HEALTHCHECK": "query"}
        assert "400" in image.output(check, probing | {"ONTOP_HEALTHCHECK_QUERY": "ASK"})[0]
        assert image.output(check, probing) == ("", 0)
        reply = server.request(re.search(r"/predefined/[^']+", example_with("/predefined/"))[0])
        assert json.loads(reply.text) == json.loads(blocks(GUIDE, "json")[0])
        assert reply.headers["Cache-Control"] == "max-age=60"
        assert json.loads(server.output.read_text().splitlines()[-1])["message"] == "query:all"
    finally:
        code = server.stop()
    assert code == 0
