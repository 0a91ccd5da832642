"""Reads the fenced blocks of the README and the docs, and gives them a folder to run in."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.locations import ROOT

DOCS = ROOT / "docs"
PAGES = [page for page in [ROOT / "README.md", *sorted(DOCS.glob("**/*.md"))] if page.exists()]


def blocks(page, language, *, titled=False):
    """With `titled`, those that are files count too."""
    title = '(?: title="[^"]+")?' if titled else ""
    return re.findall(rf"(?ms)^```{language}{title}\n(.*?)^```$", page.read_text("utf-8"))


def block(name, language, containing=""):
    """The only such block on that page of the docs."""
    (found,) = [each for each in blocks(DOCS / name, language) if containing in each]
    return found


def files(page):
    return dict(re.findall(r'(?ms)^```\w+ title="([^"]+)"\n(.*?)^```$', page.read_text("utf-8")))


def replaced(text, old, new):
    """Fails if the page has changed, so that no example runs with an address that is not the test's."""
    assert old in text
    return text.replace(old, str(new))


def commands(block):
    """Each command with its output. A command goes on after a backslash or inside single quotes."""
    return re.findall(r"^\$ ((?:'[^']*'|\\\n|[^\n])+)\n((?:(?!\$ ).*\n)*)", block, re.M)


def calls(script, program):
    """The arguments of each command of a shell script that runs this program."""
    lexer = shlex.shlex(script.replace("\\\n", "").replace("\n", "\n;"), posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    found = [[]]
    for word in lexer:
        if set(word) <= set(";&|<>"):
            found.append([])
        elif found[-1] or not re.match(r"\w+=", word):
            found[-1].append(word)
    return [words[1:] for words in found if words and Path(words[0]).name == program]


def matches(shown, actual):
    def tidy(text):
        return "\n".join(line.rstrip() for line in text.strip().splitlines())

    pattern = ".*".join(re.escape(part.strip()) for part in tidy(shown).split("..."))
    return re.fullmatch(pattern, tidy(actual), re.S) is not None


def write_files(page, folder):
    for name, content in files(page).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")


def prepare(page, folder):
    """Fills the folder with what a reader has: the examples of the clone, and the page's files."""
    for name in ("examples", "mappings"):
        shutil.copytree(ROOT / name, folder / name)
    write_files(page, folder)
    return folder


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def shell(script, folder):
    """The output of a script that must succeed."""
    done = run(["bash", "-e", "-o", "pipefail", "-c", script], folder)
    assert done.returncode == 0, f"{script}\n{done.stdout}"
    return done.stdout
