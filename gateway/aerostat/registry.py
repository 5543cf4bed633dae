"""Every way to a result, by the name that its records and commands use.

Each is imported when it is first needed, so no other module has to name one.
"""

from pkgutil import resolve_name
from typing import Any

from aerostat.errors import InputError, suggestion

# What a station can run. Each is a `Procedure`. The first is the default.
PROCEDURES = {
    "aerostatic": "aerostat.procedures.aerostatic:Aerostatic",
    "design": "aerostat.procedures.design:Design",
    "repeatability": "aerostat.procedures.repeatability:Repeatability",
    "qualification": "aerostat.procedures.qualification:Qualification",
    "leak-test": "aerostat.procedures.leak_test:LeakTest",
}
# What can be calculated from files and kept on record. Each is a `FileInputs`.
CALCULATIONS = {
    "aerostatic": "aerostat.evaluation.aerostatic:AerostaticInputs",
    "chain": "aerostat.evaluation.chain:ChainInputs",
    "design": "aerostat.evaluation.design:DesignInputs",
    "direct": "aerostat.evaluation.direct:DirectInputs",
    "subdivision": "aerostat.evaluation.direct:SubdivisionInputs",
    "surveillance": "aerostat.evaluation.surveillance:SurveillanceInputs",
}
# What can only be reported. Each is a `Result`.
FITS = {
    "line": "aerostat.evaluation.line:LineResult",
    "cycles": "aerostat.evaluation.cycles:CyclesResult",
    "classical": "aerostat.evaluation.classical:ClassicalResult",
}


def load(registered: dict[str, str], name: object) -> Any:
    if not isinstance(name, str) or name not in registered:
        raise InputError(f"There is no procedure {name!r}. {suggestion(str(name), registered)}")
    return resolve_name(registered[name])
