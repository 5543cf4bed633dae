import shutil

import pytest

from support.command import aerostat
from support.paths import EXAMPLES


class Office:
    """A copy of the example laboratory, with its inventory imported."""

    def __init__(self, folder):
        self.folder, self.data = folder, folder / "data"
        for name in ("chain", "laboratory", "surveillance"):
            shutil.copytree(EXAMPLES / name, folder / name)
        assert self("inventory", "import", "laboratory/inventory.csv").status == 0

    def __call__(self, *arguments):
        return aerostat(*arguments, "--data", self.data)

    def accept(self, *arguments):
        return self.json("result", "accept", *arguments, "--reason", "The overdue hygrometer was checked")

    def json(self, *arguments):
        return self(*arguments, "--json").json

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new, 1))

    def item(self, name):
        return self.json("inventory", "show", name)["items"][0]


@pytest.fixture
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Office(tmp_path)
