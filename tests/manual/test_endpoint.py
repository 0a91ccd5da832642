"""The examples of `vkg serve` and `curl`. A free port takes the place of 8080."""

import json
import re
import shutil
from contextlib import chdir, contextmanager

import pytest

from tests.manual.pages import PAGES, block, blocks, calls, replaced, run
from tests.server.running import eventually, running
from tests.support.locations import ROOT

pytest.importorskip("uvicorn")
pytestmark = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")

GUIDE = "guides/deploying.md"


@contextmanager
def serving(script, folder, **variables):
    ((command, *arguments),) = calls(script, "vkg")
    assert command == "serve"
    variables |= dict(word.split("=", 1) for words in calls(script, "export") for word in words)
    with chdir(ROOT), running(folder, *arguments, "--workers", 1, **variables) as server:
        yield server


def curl(server, arguments):
    (url,) = [word for word in arguments if word.startswith("http")]
    own = replaced(url, "http://127.0.0.1:8080/", f"{server.url}/")
    rest = [word for word in arguments if word != url]
    done = run(["curl", "--fail", "--no-progress-meter", "--noproxy", "*", own, *rest], ROOT)
    assert done.returncode == 0, (arguments, done.stdout)
    return done.stdout


def test_a_served_project_answers_every_request_and_logs_it(tmp_path):
    scripts = [script for page in PAGES for script in blocks(page, "sh") if "/sparql" in script]
    with serving(block(GUIDE, "sh", "serve -C"), tmp_path) as server:
        answers = [curl(server, arguments) for script in scripts for arguments in calls(script, "curl")]
        hubs = ["Central hub", "Regional hub 1", "Regional hub 2", "name"]
        assert hubs in [sorted(answer.splitlines()) for answer in answers]

        shown = re.escape(block("reference/server.md", "text", " id=").strip())
        pattern = re.sub(r"id=\w+|[0-9]+", lambda _: r"[=\w]+", shown)
        eventually(lambda: re.search(f"(?m)^{pattern}$", server.log.read_text()), 5)


def test_an_endpoint_from_variables(tmp_path):
    (contexts := tmp_path / "contexts.json").write_text(block("reference/deployment.md", "json", "@context"))
    script = block(GUIDE, "sh", "export ONTOP_")
    with serving(script, tmp_path, ONTOP_CONTEXTS=str(contexts)) as server:
        answer = curl(server, *calls(block(GUIDE, "sh", "/predefined/"), "curl"))
        assert json.loads(answer) == json.loads(block(GUIDE, "json"))
        logged = json.loads(eventually(server.output.read_text, 5))

    shown = json.loads(block("reference/deployment.md", "text", "@timestamp"))
    assert list(shown) == list(logged) and set(shown["payload"]) <= set(logged["payload"])
    assert (shown["message"], shown["application"]) == (logged["message"], logged["application"])
    assert block(GUIDE, "toml") == (ROOT / re.search("ONTOP_PORTAL_FILE=(.*)", script)[1]).read_text()
