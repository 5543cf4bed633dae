import re

import aerostat
from support.paths import EXAMPLES, ROOT

PAGE = (ROOT / "docs/calculations.md").read_text()


def test_every_public_name_exists_and_says_what_it_is():
    for name in set(aerostat.__all__) - {"__version__"}:
        assert callable(getattr(aerostat, name))
        assert getattr(aerostat, name).__doc__


def test_the_manuals_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


def test_files_go_straight_into_a_fit():
    reference, test = aerostat.read_weights(str(EXAMPLES / "aerostatic/weights.csv"))
    groups = aerostat.read_groups(EXAMPLES / "aerostatic/groups.csv", u_density_scale=1e-4)
    fit = aerostat.fit_aerostatic(groups, reference=reference, test=test, drift=1)
    assert abs(fit.volume_difference_cm3 + 1.1245) < 2 * fit.u_volume_difference_cm3
    assert "air density scale" in [line.source for line in fit.budget["volume_cm3"]]
