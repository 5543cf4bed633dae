"""Recovering from faults that pass by themselves: a loose cable, a slammed door, a power cut."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from aerostat.chamber.monitor import ClimateError
from aerostat.clock import now_s
from aerostat.errors import AerostatError, NeedsPerson
from aerostat.evaluation.run_records import RunRecords
from aerostat.instruments.link import InstrumentError
from aerostat.journal.kinds.runs import Group, StateChange, Step
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.record import Record
from aerostat.procedures.apparatus import Apparatus, check_identities
from aerostat.procedures.procedure import Spoiled, Steps, procedure_of
from aerostat.runs.preflight import check_rig
from aerostat.runs.safe_state import SafeState

log = logging.getLogger(__name__)

# Failures, or restarts of the daemon, with no group finished in between.
_ATTEMPTS = 3
_RETRY_S = 60.0


class Recovery:
    def __init__(
        self, apparatus: Apparatus, records: RunRecords, safe_state: SafeState, report: Callable[[str], None]
    ) -> None:
        self._apparatus = apparatus
        self._records = records
        self._safe_state = safe_state
        self._report = report

    def _last_group(self) -> int:
        group = self._apparatus.journal.last_of(Group, self._records.run)
        return group.seq if group else 0

    async def carry_out(self, steps: Steps[Any]) -> None:
        """Raises whatever it could not recover from."""
        failures = 0
        progress = self._last_group()
        while True:
            try:
                return await steps.carry_out()
            except (InstrumentError, ClimateError, Spoiled) as error:
                failures = (failures if progress == self._last_group() else 0) + 1
                progress = self._last_group()
                if isinstance(error, NeedsPerson) or failures == _ATTEMPTS:
                    raise
                if not isinstance(error, Spoiled):
                    self._apparatus.alarms.set("run", f"{error} The run is trying again by itself.")
                    try:
                        await self._await_rig()
                    finally:
                        self._apparatus.alarms.set("run", None)

    async def _await_rig(self) -> None:
        """Keep the rig safe until every instrument answers."""
        self._report("waiting for the instruments")
        deadline_s = now_s() + 60 * self._apparatus.settings.patience_min
        while True:
            try:
                if failure := await self._safe_state.attempt():
                    raise failure
                await check_rig(procedure_of(self._records), self._apparatus)
                if procedure_of(self._records).roles:
                    await self._apparatus.monitor.next()
                return check_identities(self._apparatus.bench, self._records.start)
            except (InstrumentError, ClimateError) as error:
                if isinstance(error, NeedsPerson) or now_s() >= deadline_s:
                    raise
            await asyncio.sleep(_RETRY_S)

    async def confirm_rig(self, last_sample: Record[ClimateSample] | None) -> None:
        """After a crash: raise AerostatError unless the rig is as the daemon left it."""
        apparatus = self._apparatus
        records = self._records
        apparatus.journal.append(Step(step="restarted"), records.run)
        resumed = [each.seq for each in records.of_kind(StateChange) if each.content.state == "running"]
        since = max([self._last_group(), *resumed])
        if sum(step.seq > since for step in records.steps("restarted")) > _ATTEMPTS:
            raise AerostatError("It keeps stopping: look at its log and at its power supply.")
        await self._await_rig()
        before_Pa = last_sample.content.pressure_Pa if last_sample else None
        if before_Pa is None:
            raise AerostatError("The pressure at that moment is not known.")
        # A bench controller goes on to its last set-point by itself.
        aims = [step.content.pressure_Pa for step in records.steps("settling")[-1:]]
        if records.result():
            aims = [100 * apparatus.chamber.ambient_pressure_hPa]
        low_Pa, high_Pa = (end([before_Pa, *filter(None, aims)]) for end in (min, max))
        now_Pa = apparatus.monitor.latest().pressure_Pa
        if apparatus.container.has_strayed_from(min(max(now_Pa, low_Pa), high_Pa)):
            raise AerostatError(
                f"The container was at {before_Pa / 100:.0f} hPa and is now at {now_Pa / 100:.0f} hPa, so it "
                "may have been opened."
            )
        apparatus.journal.append(Step(step="rig confirmed", pressure_Pa=now_Pa), records.run)
        log.info("Run %d: the rig is as it was left, so the run goes on.", records.run)
