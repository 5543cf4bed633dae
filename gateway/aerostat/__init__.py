"""Aerostat: an open controller for mass-metrology laboratories.

The names below are the public API (docs/commands.md). The modules behind them are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from aerostat.errors import AerostatError, InputError
from aerostat.version import __version__

if TYPE_CHECKING:
    from aerostat.daemon.laboratory import Laboratory
    from aerostat.laboratory.jobs import fit_job
    from aerostat.metrology.aerostatic.fit import fit_aerostatic
    from aerostat.metrology.air import air_density
    from aerostat.metrology.barometer import check_barometer
    from aerostat.metrology.catalogue import named_design
    from aerostat.metrology.chain.fit import fit_chain
    from aerostat.metrology.chain.series import Series
    from aerostat.metrology.classical import fit_classical
    from aerostat.metrology.conformity import ClassLimits, Conditions, check_oiml
    from aerostat.metrology.control import Process
    from aerostat.metrology.cycles.fit import fit_cycles
    from aerostat.metrology.design.fit import fit_design
    from aerostat.metrology.design.scheme import Comparison
    from aerostat.metrology.line import fit_line
    from aerostat.metrology.planning.aerostatic import plan_aerostatic
    from aerostat.metrology.planning.scheme import plan_scheme
    from aerostat.metrology.surveillance import check_surveillance
    from aerostat.metrology.weighings import Weighings
    from aerostat.metrology.weights import Weight
    from aerostat.tables.measurements import read_comparisons, read_groups
    from aerostat.tables.reading import file_encoding
    from aerostat.tables.weights import read_weights

__all__ = [
    "AerostatError",
    "ClassLimits",
    "Comparison",
    "Conditions",
    "InputError",
    "Laboratory",
    "Process",
    "Series",
    "Weighings",
    "Weight",
    "__version__",
    "air_density",
    "check_barometer",
    "check_oiml",
    "check_surveillance",
    "file_encoding",
    "fit_aerostatic",
    "fit_chain",
    "fit_classical",
    "fit_cycles",
    "fit_design",
    "fit_job",
    "fit_line",
    "named_design",
    "plan_aerostatic",
    "plan_scheme",
    "read_comparisons",
    "read_groups",
    "read_weights",
]

# Imported on first use, so that a command that needs no numpy starts without it.
_MODULES = {
    "ClassLimits": "metrology.conformity",
    "Comparison": "metrology.design.scheme",
    "Conditions": "metrology.conformity",
    "Laboratory": "daemon.laboratory",
    "Process": "metrology.control",
    "Series": "metrology.chain.series",
    "Weighings": "metrology.weighings",
    "Weight": "metrology.weights",
    "air_density": "metrology.air",
    "check_barometer": "metrology.barometer",
    "check_oiml": "metrology.conformity",
    "check_surveillance": "metrology.surveillance",
    "file_encoding": "tables.reading",
    "fit_aerostatic": "metrology.aerostatic.fit",
    "fit_chain": "metrology.chain.fit",
    "fit_classical": "metrology.classical",
    "fit_cycles": "metrology.cycles.fit",
    "fit_design": "metrology.design.fit",
    "fit_job": "laboratory.jobs",
    "fit_line": "metrology.line",
    "named_design": "metrology.catalogue",
    "plan_aerostatic": "metrology.planning.aerostatic",
    "plan_scheme": "metrology.planning.scheme",
    "read_comparisons": "tables.measurements",
    "read_groups": "tables.measurements",
    "read_weights": "tables.weights",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'aerostat' has no attribute {name!r}")
    return getattr(import_module(f"aerostat.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
