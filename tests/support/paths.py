import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
STARTING_STATION = ROOT / "gateway/aerostat/daemon/starting_station.toml"
# Other people's data, which is not ours to distribute.
OUTSIDE = Path(os.environ.get("AEROSTAT_TEST_DATA", ROOT.parent / "shared"))


def outside(name):
    if not (OUTSIDE / name).exists():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"{name} is third-party data; set AEROSTAT_TEST_DATA to the folder that holds it")
    return OUTSIDE / name


def outside_json(name):
    return json.loads(outside(name).read_text())
