import shutil
import subprocess

import pytest

from vkg.cli import main

CASES = [
    ("vkg qu", ["query"]),
    ("vkg serve --cors", ["--cors-allowed-origins"]),
    ("vkg query --reasoning h", ["hierarchy"]),
    ("vkg query -f p", ["parquet"]),
    ("vkg materialize -f t", ["trig", "ttl"]),
    ("vkg completion z", ["zsh"]),
]


def run(shell, commands, capsys, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    assert main(["completion", shell]) == 0
    (tmp_path / "script").write_text(capsys.readouterr().out)
    done = subprocess.run([shell, "-c", commands], cwd=tmp_path, capture_output=True, text=True, timeout=30)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(("line", "expected"), CASES)
def test_bash(line, expected, capsys, tmp_path):
    commands = f". ./script; COMP_WORDS=({line}); COMP_CWORD={line.count(' ')}; _vkg; echo ${{COMPREPLY[@]}}"
    assert sorted(run("bash", commands, capsys, tmp_path).split()) == expected


@pytest.mark.parametrize(("line", "expected"), CASES)
def test_fish(line, expected, capsys, tmp_path):
    offered = run("fish", f"source script; complete -C '{line}'", capsys, tmp_path)
    assert sorted(each.partition("\t")[0] for each in offered.splitlines()) == expected


def test_zsh(capsys, tmp_path):
    """It completes only on a terminal, which zpty gives it."""
    commands = r"""zmodload zsh/zpty; zpty z zsh -f
        zpty -w z 'autoload compinit; compinit -Du; . ./script; vkg() { echo "got:$*." }'
        zpty -w z $'vkg qu\t--reas\thi\t-f p\t'; zpty -r z seen '*got:[a-z]*.*'; print -r $seen"""
    assert "got:query --reasoning hierarchy -f parquet." in run("zsh", commands, capsys, tmp_path)
