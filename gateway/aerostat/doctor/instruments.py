"""Asking each instrument who it is and what it shows."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product

from aerostat.doctor.finding import Finding
from aerostat.doctor.ports import device_finding, garbling
from aerostat.errors import InputError
from aerostat.instruments.drivers import build_bench
from aerostat.instruments.link import InstrumentError, Silence
from aerostat.instruments.ports import LINE_KEYS, REQUEST_ENDS, PortSettings
from aerostat.instruments.roles import Doubt, Instrument, PressureController, Sensor
from aerostat.instruments.transcript import Conversation, Recorder
from aerostat.metrology.sensors import SensorCalibration
from aerostat.views.station import climate_facts

_GRADIENT_K = 1.0
_LEAST_CO2_PPM = 300.0
_BAUDS = (9600, 4800, 19200, 2400, 1200, 38400, 57600, 115200)
_FRAMINGS = ("8N1", "7E1", "7O1", "8O1", "8E1")


@dataclass
class Seen:
    """What the instruments of one place have shown."""

    values: dict[str, float] = field(default_factory=dict)
    conversations: list[Conversation] = field(default_factory=list)
    outcome: str = ""
    """Of the last, without its calibration."""


def passive(role: str, roles: Mapping[str, PortSettings]) -> Instrument:
    """It has its port to itself, with the line settings that the daemon would use."""
    first = next(each for each in roles.values() if each.port == roles[role].port)
    line = {key: getattr(first, key) for key in LINE_KEYS}
    instrument = build_bench({role: roles[role].model_copy(update=line)}).by_role[role]
    instrument.link.is_passive = True
    return instrument


async def look_at(instrument: Instrument, calibration: SensorCalibration, seen: Seen) -> str:
    try:
        if isinstance(instrument, Sensor):
            raw = await instrument.read()
            seen.outcome = " ".join(f"{name}={digits}" for name, digits in raw.items())
            seen.values |= (values := calibration.plausible_values(raw))
            if abs(values.get("top_C", 0) - values.get("bottom_C", 0)) > _GRADIENT_K:
                raise Doubt(
                    "Its thermistors read {top_C:.1f} and {bottom_C:.1f} °C. Check both.".format(**values)
                )
            if values.get("co2_ppm", _LEAST_CO2_PPM) < _LEAST_CO2_PPM:
                raise Doubt(
                    f"{values['co2_ppm']:.0f} ppm is far less than fresh air has. Check it and its unit."
                )
            return "; ".join(f"{title.lower()} {value}" for title, value in climate_facts(values))
        seen.outcome = " ".join((await instrument.glance()).split())
        if isinstance(instrument, PressureController):
            seen.values["controller_Pa"] = await instrument.pressure_Pa()
        return seen.outcome
    except InstrumentError as error:
        seen.outcome = seen.outcome or f"Error: {error}".replace(instrument.settings.port, "PORT")
        raise
    finally:
        instrument.link.close()


def _trials(instrument: Instrument, error: InstrumentError, heard: str) -> list[dict[str, object]]:
    """The line settings that could explain a failure, the likeliest first."""
    settings = instrument.settings
    trials = list[dict[str, object]]()
    if isinstance(error, Silence) and instrument.bears_other_line_ends and not garbling(heard):
        # Twice, since what was sent before may still lie unfinished in the instrument.
        trials += [{"request_end": end} for end in REQUEST_ENDS if end != settings.request_end for _ in "12"]
    if not settings.is_socket and (garbling(heard) or not heard):
        framings = dict.fromkeys([settings.framing, *_FRAMINGS])
        trials += [{"baud": baud, "framing": framing} for framing, baud in product(framings, _BAUDS)]
    return trials


async def _search(
    role: str,
    settings: PortSettings,
    trials: list[dict[str, object]],
    calibration: SensorCalibration,
    progress: Callable[[str], None],
) -> str:
    for changes in trials:
        told = " and ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items())
        progress(f"the {role.replace('_', ' ')} at {told}")
        trial = passive(role, {role: settings.model_copy(update=changes)})
        try:
            await look_at(trial, calibration, Seen())
        except (InstrumentError, InputError) as error:
            if isinstance(error, Silence) or not trial.identity:
                continue
        return f"It answers with {told}. Set that in the station file."
    return (
        "No usual line setting helps. Check its power, the handshake, and whether it needs a "
        "null modem cable."
    )


async def examine(
    role: str,
    roles: Mapping[str, PortSettings],
    calibration: SensorCalibration,
    progress: Callable[[str], None],
    seen: Seen,
    *,
    search: bool,
) -> list[Finding]:
    subject = role.replace("_", " ")
    instrument = passive(role, roles)
    link = instrument.link
    settings = instrument.settings
    found = [of_port] if (of_port := device_finding(subject, settings)) else []
    if of_port and of_port.state == "fault":
        return found
    progress(f"the {subject}")
    recorder = Recorder(link)
    seen.outcome = ""
    try:
        shown = await look_at(instrument, calibration, seen)
        return [Finding(subject, "ok", f"{instrument.identity}: {shown}"), *found]
    except Doubt as doubt:
        return [Finding(subject, "warning", f"{instrument.identity}: {doubt}"), *found]
    except InputError as error:
        told = f"{error} Check [calibration.{role}] too."
    except InstrumentError as error:
        told = str(error)
        heard = "".join(text for _, sent, text in link.traffic if not sent)
        if link.connections and (trials := _trials(instrument, error, heard)):
            advice = (
                await _search(role, settings, trials, calibration, progress)
                if search
                else "To try others, add --search."
            )
            told = " ".join(filter(None, [told, None if settings.is_socket else garbling(heard), advice]))
    finally:
        table = settings.model_dump(mode="json", exclude={"port"})
        seen.conversations.append(
            Conversation(role=role, settings=table, events=recorder.events, outcome=seen.outcome)
        )
    return [Finding(subject, "fault", told), *found]
