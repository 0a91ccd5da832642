"""The guide's example, which the other tests of the manual cannot run on the embedded server."""

import re

from tests.test_docs import ROOT, run


def test_the_example(postgis, tmp_path):
    page = (ROOT / "docs/guides/spatial.md").read_text("utf-8")
    files = dict(re.findall(r'(?ms)^```\w+ title="([^"]+)"\n(.*?)^```$', page))
    for name, content in files.items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    url = postgis.create(files["places.sql"])
    command = re.search(r"(?m)^vkg query .*", page)[0].split()
    done = run([url if word == "postgresql:///places" else word for word in command], tmp_path)
    assert done.stdout == files["near.csv"]
