import sys

import pytest

from published import page

try:
    page.PATH.write_text(page.render(), encoding="utf-8")
except pytest.skip.Exception as absent:
    sys.exit(f"{page.PATH.name} was not written: {absent}")
