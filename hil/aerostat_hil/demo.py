"""The whole product at work on the simulated rig: daemon, ports, journal, broker and hub."""

from __future__ import annotations

import asyncio
import secrets
import tempfile
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from aerostat.clock import LockstepClock
from aerostat.daemon.station import Station
from aerostat.daemon.station_file import read_station_file
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.stored import StoredResult
from aerostat.hub.archive_sqlite import SqliteArchive
from aerostat.hub.collector import Hub
from aerostat.journal.store import FILE_NAME
from aerostat.metrology.weights import Weight
from aerostat.operations.certificates import PrintCertificate, unpacked
from aerostat.operations.runs import ShowRun
from aerostat.operations.sockets import CONTROL_SOCKET
from aerostat.procedures.procedure import Procedure, procedure_named
from aerostat.procedures.weighing.procedure import against
from aerostat.sync.broker import BrokerSettings, broker_address
from aerostat.tables.weights import WeightsTable
from aerostat.views.certificates import file_stem
from aerostat_hil.broker import embedded_broker
from aerostat_hil.rig.effects import Effects
from aerostat_hil.rig.faults import Fault
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.room import ROOM_TABLES, Room
from aerostat_hil.rig.truth import NODE_ROLES, STATED, station_file
from aerostat_hil.simulate import Pacer
from aerostat_hil.technician import Technician, attend

Progress = Callable[[float, str, float], None]
"""(the share that is done, the step, the rig's time in seconds)"""
Work = Callable[[Station, Progress, threading.Event | None], Awaitable[dict[str, Any]]]
"""It goes on until it is over, or else until the event is set."""
ORDERS = {"order": "direct", "subdivision": "subdivision"}

_BROKER_PATIENCE_S = 10.0
_SYNC_PATIENCE_S = 60.0
# A group then takes two seconds, and the whole run a quarter of an hour.
_WATCHED_SPEED = 300.0
# The pages should have a fit to show.
_FIRST_FIT_S = 14 * 3600.0
# The node is slow to simulate, so its run is the shortest that the planner makes.
_NODE_TARGET_CM3 = 0.008
_SET_TARGET = "2kg/m3"
_WEIGHTS = {"aerostatic": "pair", "volumes": "set"}


def _fresh_folder(folder: Path | None) -> Path:
    if folder is None:
        return Path(tempfile.mkdtemp(prefix="aerostat-demo-"))
    # Simulated records must never land among real ones.
    if any(
        (folder / name).exists() for name in (FILE_NAME, "journal.lock", "hub.db", "rig", "hub", "second")
    ):
        raise InputError(
            f"{folder} already holds a station's data. Give --data a new folder, or leave it out."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold data ({error.strerror}). Give --data a writable folder."
        ) from None
    return folder


@contextmanager
def _running_hub(folder: Path, sync: BrokerSettings, stations: Sequence[str]) -> Iterator[None]:
    ready = threading.Event()
    stop = threading.Event()

    def serve() -> None:
        with SqliteArchive(folder, "collect") as archive:
            Hub(archive, sync.open(folder, stations[0]), stations).serve(stop, ready)

    thread = threading.Thread(target=serve, name="hub", daemon=True)
    thread.start()
    try:
        if not ready.wait(_BROKER_PATIENCE_S):
            raise AerostatError(
                f"No MQTT broker accepts the connection at {sync.broker}. Start it, or leave out --broker."
            )
        yield
    finally:
        stop.set()
        thread.join()


def demo_plan(station: Station, procedure: str, table: WeightsTable) -> Procedure:
    weights = table.weights
    fields: dict[str, Any] = {"procedure": procedure, "places": table.places(table.weights, True)}
    if procedure == "design":
        pairs = [{"test": [b.id], "reference": [a.id]} for a, b in combinations(weights, 2)]
        fields |= {"weights": weights, "comparisons": pairs, "visits": [{"temperature_C": 20, "groups": 3}]}
    else:
        on_node = any(each.settings.driver == "node" for each in station.bench.by_role.values())
        goal = {"u_volume_cm3": _NODE_TARGET_CM3} if on_node else {}
        fields |= {**against(weights[0], weights[1:]), "goal": goal, "visits": [{"temperature_C": 20}]}
    return procedure_named(procedure).model_validate(fields).completed(station.apparatus)[0]


async def _stock(station: Station, weights: Sequence[Weight]) -> None:
    dates = {"date": str(date.today() - timedelta(days=100)), "due": str(date.today() + timedelta(days=265))}
    entries = [
        {key: value for key, value in asdict(weight).items() if value is not None}
        | (dates if weight.basis else {})
        for weight in weights
    ]
    await station.handle({"op": "inventory.import", "entries": entries}, None)


async def _run(
    procedure: str, rig: Rig, station: Station, progress: Progress, until: threading.Event | None
) -> dict[str, Any]:
    table = WeightsTable(rig.folder / "weights.csv")
    # With the weights in the inventory, the console's form can start further runs.
    await _stock(station, table.weights)
    await station.runner.start(demo_plan(station, procedure, table), user=None)
    while until and not until.is_set() and not station.stopping.is_set():
        await asyncio.sleep(10)
    while not until and station.runner.is_moving and not station.stopping.is_set():
        run = station.runner.status()
        assert run
        progress(run.groups_done / run.groups_planned, run.step or "starting", rig.now_s)
        await asyncio.sleep(300)
    outcome = await station.call(ShowRun(run=1))
    if not until and outcome.state != "finished":
        folder = station.journal.path.parent
        raise AerostatError(
            f"The run is {outcome.state}, and its data are in {folder}. {outcome.reason or ''}"
        )
    repeated = [f"Group {each.group} was weighed again. {each.reason}" for each in outcome.spoiled]
    return {
        **outcome.model_dump(mode="json", include={"readings", "spoiled", "result"}),
        "truth": rig.truth,
        "warnings": repeated,
    }


async def _by_hand(
    method: str, rig: Rig, room: Room, technician: Technician, progress: Progress, received: str
) -> None:
    await technician.stock(rig.folder)
    planned = (await technician.book(method=method, received=received))["readings_left"]
    technician.on_step = lambda prompt: progress(
        min(technician.readings / planned, 1.0), f"weighing on {prompt['comparator']}", rig.now_s
    )
    await technician.calibrate()


async def _in_container(rig: Rig, station: Station, technician: Technician, progress: Progress) -> None:
    """The set has rested already. The person only loads the changer."""
    await _stock(
        station, [each for each in WeightsTable(rig.folder / "weights.csv").weights if each.role != "test"]
    )
    await technician.book(weights="100g..1kg", volumes=True, received=str(date.today() - timedelta(days=3)))
    await station.apparatus.monitor.next()
    preview = await technician.ask("run.preview", order=technician.order, target=_SET_TARGET)
    await technician.ask("run.start", plan=preview["plan"])
    await attend(
        station, rig, lambda run: progress(run.groups_done / run.groups_planned, run.step or "", rig.now_s)
    )
    technician.readings = (await station.call(ShowRun(run=1))).readings
    await technician.accept()


async def _order(
    procedure: str,
    rig: Rig,
    room: Room | None,
    seed: int,
    station: Station,
    progress: Progress,
    until: threading.Event | None,
) -> dict[str, Any]:
    technician = Technician(station.handle, room, seed)
    found = (room or rig).truth

    async def to_the_end() -> str:
        if room:
            # Someone who watches need not wait for the set to rest.
            received = str(date.today() - timedelta(days=2)) if until else ""
            await _by_hand(ORDERS[procedure], rig, room, technician, progress, received)
        else:
            await _in_container(rig, station, technician, progress)
        return await technician.certify(rig.folder)

    work = asyncio.create_task(to_the_end())
    folder = station.journal.path.parent
    certificate = None
    while not (until.is_set() if until else work.done()) and not station.stopping.is_set():
        await asyncio.sleep(10 if room else 100)
    if work.done():
        files = await station.call(PrintCertificate(name=work.result()))
        stem = folder / "certificates" / file_stem(files.number)
        stem.parent.mkdir()
        certificate = {"number": files.number, "pdf": f"{stem}.pdf", "dcc": f"{stem}.xml"}
        Path(f"{stem}.pdf").write_bytes(unpacked(files.pdf))
        Path(f"{stem}.xml").write_bytes(unpacked(files.dcc))
    work.cancel()
    order = await technician.look()
    results = [StoredResult.find(station.journal, number).content.result for number in order["results"]]
    return {
        "readings": technician.readings,
        "spoiled": [],
        "order": order,
        "certificate": certificate,
        "result": results[-1] if results else None,
        "truth": {**(room or rig).truth, "as_found": found["weights"]},
        "warnings": [],
    }


async def _measure(
    work: Work,
    rig: Rig,
    folder: Path,
    clock: LockstepClock,
    progress: Progress,
    until: threading.Event | None,
) -> dict[str, Any]:
    async with Station.open(read_station_file(rig.folder / "station.toml"), folder, clock) as station:
        outcome = await work(station, progress, until)
        if outcome["result"]:
            progress(1.0, "syncing", rig.now_s)
            station.sync_patience_s = _SYNC_PATIENCE_S
    return {**outcome, "records": station.journal.last_seq}


@contextmanager
def _at_work(work: Work, pacer: Pacer, rig: Rig, folder: Path) -> Iterator[Future[dict[str, Any]]]:
    """A station on a thread of its own, until the block ends."""
    clock = LockstepClock(pacer)
    over = threading.Event()
    with ThreadPoolExecutor(1, "station") as pool:
        outcome = pool.submit(clock.run, _measure(work, rig, folder, clock, lambda *_: None, over))
        try:
            while not outcome.done() and not (folder / CONTROL_SOCKET).exists():
                time.sleep(0.05)
            if outcome.done():
                outcome.result()
            yield outcome
        finally:
            over.set()


async def _with_a_past(
    work: Work, pacer: Pacer, station: Station, progress: Progress, until: threading.Event | None
) -> dict[str, Any]:
    """The second station does its work at once, so that the pages have something to show."""
    assert until
    task = asyncio.ensure_future(work(station, progress, None))
    while not task.done() and not until.is_set():
        await asyncio.sleep(10)
    if task.done():
        task.result()
        await station.handle({"op": "inventory.import", "entries": list(_spare_weight())}, None)
    task.cancel()
    pacer.speed = 10
    while not until.is_set():
        await asyncio.sleep(1)
    return {"result": None}


def _spare_weight() -> Iterator[dict[str, Any]]:
    """It has a history, and is soon due."""
    for years, mg in enumerate((0.071, 0.052, 0.046, 0.021)):
        day = date.today() - timedelta(days=710 + 730 * years)
        yield {
            "id": "spare-1kg",
            "role": "reference",
            "nominal_g": 1000,
            "certificate": "SIMULATED",
            "density_kg_m3": 8010,
            "u_density_kg_m3": 4,
            "date": str(day),
            "due": str(day + timedelta(days=730)),
            "conventional_correction_mg": mg,
            "u_conventional_correction_mg": 0.015,
        }


def _set_up(
    rig: Rig, name: str, procedure: str, seed: int, effects: Effects, sync: BrokerSettings, *, node: bool
) -> Work:
    text = (
        station_file(NODE_ROLES if node else (), wide=rig.is_wide)
        .replace(f'"{STATED["name"]}"', f'"{name}"')
        .partition("# To send")[0]
    )
    work: Work = partial(_run, procedure, rig)
    if procedure in ORDERS:
        room = Room(rig, seed, effects, only_kilogram=procedure == "subdivision")
        work = partial(_order, procedure, rig, room, seed)
        text = text.partition("[chamber]")[0] + ROOM_TABLES
    elif procedure == "volumes":
        work = partial(_order, procedure, rig, None, seed)
    (rig.folder / "station.toml").write_text(
        f'{text}[sync]\nbroker = "{sync.broker}"\nprotocol = "{sync.protocol}"\n'
    )
    (rig.folder / "weights.csv").write_text(rig.weights_table)
    return work


def run_demo(
    procedure: str,
    seed: int,
    folder: Path | None,
    broker_url: str | None,
    progress: Progress,
    *,
    node: bool,
    faults: Sequence[Fault],
    effects: Effects,
    watch: Callable[[Path], None] | None = None,
    second_station: bool = False,
) -> dict[str, Any]:
    """To `watch` it, the rig is slowed. It stops when that returns, maybe with no result."""
    if procedure in ORDERS and (node or faults):
        raise InputError(
            "--rig node and --faults are for the container, which an order does not use. Leave them out."
        )
    if broker_url is not None:
        broker_address(broker_url)
    folder = _fresh_folder(folder)
    # A name of its own, so that demos can share a broker.
    name = f"demo-{secrets.token_hex(3)}"
    with ExitStack() as stack:
        url = broker_url or stack.enter_context(embedded_broker())
        sync = BrokerSettings(broker=url, protocol="auto" if broker_url else "3.1.1")
        stack.enter_context(_running_hub(folder / "hub", sync, [name, f"{name}-2"]))
        weights = _WEIGHTS.get(procedure, "kilograms")
        is_wide = procedure in _WEIGHTS and not node
        rig = stack.enter_context(
            Rig(
                folder / "rig", seed, node=node, wide=is_wide, weights=weights, faults=faults, effects=effects
            )
        )
        work = _set_up(rig, name, procedure, seed, effects, sync, node=node)
        if second_station:
            other = stack.enter_context(
                Rig(folder / "second/rig", seed, weights="kilograms", effects=effects)
            )
            past = _set_up(
                other,
                f"{name}-2",
                "design" if procedure in ORDERS else "order",
                seed,
                effects,
                sync,
                node=False,
            )
            pacer = Pacer(other, 1e9)
            stack.enter_context(_at_work(partial(_with_a_past, past, pacer), pacer, other, folder / "second"))
        try:
            if watch:
                head_start_s = _FIRST_FIT_S if second_station and procedure == "aerostatic" else 0.0
                with _at_work(work, Pacer(rig, _WATCHED_SPEED, head_start_s), rig, folder) as ending:
                    watch(folder)
                outcome = ending.result()
            else:
                clock = LockstepClock(rig)
                outcome = clock.run(_measure(work, rig, folder, clock, progress, None))
        except KeyboardInterrupt:
            raise AerostatError(f"The demo was interrupted. What it measured is in {folder}.") from None
    with SqliteArchive(folder / "hub", "read") as archive:
        held = archive.head(name).seq
    behind = (
        [f"The hub holds only {held} of {outcome['records']} records."] if held < outcome["records"] else []
    )
    return {
        "simulated": True,
        "procedure": procedure,
        "seed": seed,
        "station": name,
        "data": str(folder),
        "rig_time_h": rig.now_s / 3600,
        **outcome,
        "hub_records": held,
        "warnings": [*(outcome["result"] or {}).get("warnings", ()), *outcome["warnings"], *behind],
    }
