"""The commands that the manual shows."""

import re
import shlex

from support.paths import ROOT

FROM_FILES = ("calculations", "laboratory", "tables")
"""The pages whose examples need only the folder `examples`."""


def examples_of(page):
    """The words of each command, and what it prints."""
    text = (ROOT / f"docs/{page}.md").read_text().replace("\\\n", "")
    found = re.findall(r"^\$ aerostat (.*)\n((?:(?!\$ |```).*\n)*)", text, re.MULTILINE)
    return [(shlex.split(command), shown) for command, shown in found]
