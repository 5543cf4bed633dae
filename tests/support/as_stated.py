"""The fits without estimates, for comparing their arithmetic with a formula or a publication."""

from functools import partial

import aerostat

fit_aerostatic = partial(aerostat.fit_aerostatic, estimates="none")
fit_chain = partial(aerostat.fit_chain, estimates="none")
fit_design = partial(aerostat.fit_design, estimates="none")
AS_STATED = ("--estimates", "none")
