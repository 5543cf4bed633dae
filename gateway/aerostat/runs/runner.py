"""Starting, pausing, resuming and ending runs. One run is open at a time."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import lru_cache, partial

from aerostat.clock import now_s
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.history import left_out, state_of, summary
from aerostat.evaluation.run_records import RunRecords
from aerostat.evaluation.stored import run_result
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Jam
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.results import RunResult
from aerostat.journal.kinds.runs import (
    OPEN_STATES,
    Exclusion,
    Group,
    QueueChange,
    RunStart,
    RunState,
    StateChange,
    Step,
)
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.record import Record
from aerostat.operations.status import WAITING_TO_START, RunBrief, RunProgress
from aerostat.procedures.apparatus import Apparatus, check_identities, identities, qualified_calibration
from aerostat.procedures.procedure import Procedure, procedure_of
from aerostat.runs import preflight, progress, queue
from aerostat.runs.recovery import Recovery
from aerostat.runs.safe_state import DANGER, SafeState
from aerostat.version import __version__

log = logging.getLogger(__name__)

_MOVING = ("running", "aborting")
_CHOICE = "use `aerostat run resume` or `aerostat run abort`."
_CRASH = "The daemon stopped during the run."


def _overview(records: RunRecords) -> RunProgress:
    return RunProgress(
        **dict(summary(records)),
        estimate=progress.estimate(records),
        target_cm3=records.plan.target_cm3,
        groups_spoiled=len(left_out(records)),
        restarts=len(records.steps("restarted")),
        earlier=queue.problems_before(records),
    )


class Runner:
    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self._journal = journal = apparatus.journal
        self.safe_state = SafeState(apparatus)
        # Held by whichever activity is moving the rig, until it has also cleaned up after itself.
        self._rig = asyncio.Lock()
        self._activities: list[asyncio.Task[None]] = []
        self._records = next((RunRecords(journal, start) for start in journal.latest(RunStart, 1)), None)
        last = self._records and state_of(self._records)
        self._state: RunState | None = last.state if last else None
        self._reason = last.reason if last else None
        self._since_record = max((each.seq for each in journal.latest(StateChange, 1)), default=0)
        self._begins_s = 0.0
        self._at_work_since: Record[Step] | None = None
        self._overview = lru_cache(maxsize=1)(lambda records, _news: _overview(records))
        self._summary = lru_cache(maxsize=1)(lambda records, _news: RunProgress(**dict(summary(records))))
        self.step: str | None = None

    @property
    def busy(self) -> bool:
        return any(not task.done() for task in self._activities)

    @property
    def is_moving(self) -> bool:
        return self._state in _MOVING

    @property
    def brief(self) -> RunBrief | None:
        """It needs no look into the journal, so it stays right while the disk is full."""
        if not self._records or not self._state:
            return None
        prompt = self._apparatus.prompts.status()
        return RunBrief(
            run=self._run,
            state=self._state,
            reason=self._reason,
            since_record=self._since_record,
            prompt=prompt,
        )

    def status(self, *, with_estimate: bool = True) -> RunProgress | None:
        """The open run, or else the last one. An estimate costs a fit for each new group."""
        records = self._records
        if records is None:
            return None
        # Clients poll this, and only a new record of one of these kinds changes it.
        news = tuple(
            self._journal.last_of(kind, records.run) for kind in (Group, Exclusion, RunResult, StateChange)
        )
        time_left_s = None
        if self._state in ("running", "paused"):
            since = self._at_work_since
            work_s = progress.time_left_s(records, self._apparatus, since or records.start, since and now_s())
            time_left_s = max(self._begins_s - now_s(), 0.0) + work_s
        now = {
            "state": self._state,
            "reason": self._reason,
            "since_record": self._since_record,
            "step": self.step if self.is_moving else None,
            "prompt": self._apparatus.prompts.status(),
            "time_left_s": time_left_s,
        }
        return (self._overview if with_estimate else self._summary)(records, news).model_copy(update=now)

    def recover(self) -> None:
        """Deal with what was open when the daemon last stopped."""
        if self._state == "running" and self._apparatus.settings.resume_after_crash:
            self._switch_to(partial(self._go_on_after_crash, self._journal.last_of(ClimateSample)))
        elif self._state in OPEN_STATES:
            if self._state != "paused":
                self._enter("paused", f"{_CRASH} Check the rig, then {_CHOICE}")
            self._switch_to(self.safe_state.reach)
        elif queue.waiting(self._journal):
            self._switch_to(self._take_from_queue)

    async def start(self, plan: Procedure, user: str | None, *, queued: bool = False) -> bool:
        """Returns whether it has begun. If it may be `queued`, it waits for the runs before it."""
        plan = preflight.suited(plan, self._apparatus)
        if queued and (self._state in OPEN_STATES or queue.waiting(self._journal)):
            queue.add(self._journal, plan, user)
            return False
        self._require_idle()
        await preflight.check_rig(plan, self._apparatus)
        self._require_idle()
        self._open(plan, user)
        self._go(user)
        return True

    async def pause(self, user: str | None, reason: str | None = None) -> None:
        self._require(*_MOVING)
        self._enter("paused", reason, user)
        self._switch_to(self.safe_state.reach)

    async def interrupt(self, reason: str) -> None:
        """Pause, if a run is going on."""
        if self._state == "running":
            await self.pause(None, reason)

    async def resume(self, user: str | None) -> None:
        records = self._require("paused")
        self._journal.commit()
        # The station file may have changed since.
        preflight.suited(procedure_of(records), self._apparatus)
        await preflight.check_rig(procedure_of(records), self._apparatus)
        if self._require("paused") is not records:
            raise InputError(f"Run {records.run} has ended meanwhile, and nothing was changed.")
        check_identities(self._apparatus.bench, records.start)
        self._go(user)

    async def abort(self, user: str | None, reason: str | None = None) -> None:
        records = self._require("running", "paused")
        was_told_to_bleed = DANGER in (self._reason or "")
        self._enter("aborting", reason, user)
        self.safe_state.jam = None
        # Once it has its result, only the way back to ambient pressure is left.
        state: RunState = "finished" if records.result() else "aborted"
        if state == "aborted" and (note := procedure_of(records).after_abort):
            reason = f"{reason or ''} {note}".lstrip()
        self._switch_to(partial(self._end, state, reason, bled=was_told_to_bleed))

    def require_standstill(self) -> None:
        if self.is_moving:
            raise InputError(f"Run {self._run} is {self._state}, and has the rig. Pause it first.")

    def lend_rig(self, activity: Callable[[], Awaitable[object]]) -> None:
        """While no run is moving. The rig is made safe afterwards."""

        async def lent() -> None:
            await activity()
            self.step = None
            await self.safe_state.reach()
            if self._state not in OPEN_STATES:
                await self._take_from_queue(held="The rig was worked by hand.")

        self._switch_to(lent)

    async def stop(self) -> None:
        """Leave the rig safe for the daemon to exit."""
        if self._state in _MOVING:
            self._enter("paused", f"The daemon was stopped. Now {_CHOICE}")
        if self.busy:
            self._switch_to(self.safe_state.attempt)
            await asyncio.wait(self._activities)
        # No guard will watch a bath that stays on.
        try:
            await self._apparatus.container.stop_harmful_heat()
        except InstrumentError as error:
            self._apparatus.alarms.set("safety", f"The thermostat was not stopped: switch it off. {error}")

    @property
    def _run(self) -> int:
        return self._records.run if self._records else 0

    def _require(self, *states: str) -> RunRecords:
        if self._records is None or self._state not in states:
            now = f"run {self._run} is {self._state}" if self._records else "there is no run yet"
            raise InputError(
                f"That needs a run that is {' or '.join(states)}, but {now}. See: aerostat status"
            )
        return self._records

    def _require_idle(self) -> None:
        if self._state == "aborting":
            raise InputError(f"Run {self._run} is aborting. Wait until it has ended, or add --queue.")
        if self._state in OPEN_STATES:
            raise InputError(f"Run {self._run} is {self._state}. Abort it, or add --queue to follow it.")
        if queue.waiting(self._journal):
            raise InputError("A queued run is about to start. Add --queue to follow it.")

    def _open(self, plan: Procedure, user: str | None, entry: int | None = None) -> None:
        apparatus = self._apparatus
        start = RunStart(
            plan=plan.to_json(),
            calibration=qualified_calibration(apparatus, self._journal),
            instruments=identities(apparatus.bench),
            simulated=apparatus.simulated,
            flags=preflight.flags(plan, apparatus),
            user=user,
            version=__version__,
        )
        with self._journal.transaction():
            if entry:
                self._journal.add(QueueChange(removed=entry, run=self._run + 1))
            record = self._journal.add(start, self._run + 1)
        self._records = RunRecords(self._journal, record)
        self._begins_s = now_s() + plan.delay_s

    def _go(self, user: str | None) -> None:
        self.safe_state.jam = None
        self._enter("running", user=user)
        self._switch_to(self._carry_out)

    def _enter(self, state: RunState, reason: str | None = None, user: str | None = None) -> None:
        self._state = state
        self._reason = reason
        self._at_work_since = None
        self._since_record = self._journal.last_seq + 1
        log.info("Run %d is %s. %s", self._run, state, reason or "")
        # A full disk has its own alarm, and must not keep the rig from being made safe.
        with suppress(StorageError):
            self._journal.append(StateChange(state=state, reason=reason, user=user), self._run)

    def _switch_to(self, activity: Callable[[], Awaitable[object]]) -> None:
        async def in_turn() -> None:
            async with self._rig:
                try:
                    await activity()
                finally:
                    self.step = None

        self.step = None
        self._activities = [task for task in self._activities if not task.done()]
        for task in self._activities:
            # Only once: a second cancellation would cut short its shutting of the valves.
            if not task.cancelling():
                task.cancel()
        self._activities.append(asyncio.create_task(in_turn()))

    def _report(self, step: str) -> None:
        self.step = step

    def _recovery(self) -> Recovery:
        assert self._records is not None
        return Recovery(self._apparatus, self._records, self.safe_state, self._report)

    async def _go_on_after_crash(self, last_sample: Record[ClimateSample] | None) -> None:
        records = self._records
        assert records is not None
        try:
            await self._recovery().confirm_rig(last_sample)
            preflight.suited(procedure_of(records), self._apparatus)
        except Exception as error:
            await self._halt(error, f"{_CRASH} {error} Check the rig, then {_CHOICE}")
            return
        await self._carry_out()

    def _delay_left_s(self, records: RunRecords) -> float:
        if not self._begins_s and not records.steps("at work"):
            # The daemon has restarted, so only the date can say how long the run has waited.
            waited_s = (self._apparatus.clock.utc() - records.start.date).total_seconds()
            self._begins_s = now_s() + records.plan.delay_s - max(waited_s, 0.0)
        return self._begins_s - now_s()

    async def _carry_out(self) -> None:
        records = self._records
        assert records is not None
        for source in ("run", "set-point"):
            self._apparatus.alarms.set(source, None)
        failure = None
        try:
            if (delay_s := self._delay_left_s(records)) > 0:
                self.step = WAITING_TO_START
                await asyncio.sleep(delay_s)
            self._at_work_since = self._journal.append(Step(step="at work"), records.run)
            await self._recovery().carry_out(
                procedure_of(records).steps(self._apparatus, records, self._report)
            )
            try:
                if not records.result():
                    self._journal.append(run_result(records), records.run)
            except InputError as error:
                failure = str(error)
        except Exception as error:
            await self._halt(error)
            return
        await self._end("failed" if failure else "finished", failure)

    async def _halt(self, error: Exception, reason: str | None = None) -> None:
        if not isinstance(error, AerostatError):
            log.error("Run %d met an unexpected error.", self._run, exc_info=error)
        if isinstance(error, Jam):
            self.safe_state.jam = error
        reason = reason or f"{error} Then {_CHOICE}"
        # Cleared first, so that the journal has this alarm even after one that the run hoped to get over.
        for message in (None, reason):
            self._apparatus.alarms.set("run", message)
        self._enter("paused", reason)
        self.step = None
        await self.safe_state.reach()

    async def _end(self, state: RunState, reason: str | None = None, *, bled: bool = False) -> None:
        """The run stays open until the container can be opened."""
        assert self._records is not None
        controlled = any(step.content.pressure_Pa for step in self._records.steps("settling"))
        controlled = controlled or self.safe_state.is_pressurised
        self.step = "returning to ambient pressure" if controlled else "lifting the weights"
        if danger := await self.safe_state.return_to_ambient(controlled=controlled, bled=bled):
            remedy = "Fix that, or bleed the container by hand; then use `aerostat run abort`."
            await self._halt(AerostatError(danger), f"{danger} {remedy}")
            return
        self._apparatus.alarms.set("run", None)
        self._enter(state, reason)
        self.step = None
        await self.safe_state.reach()
        await self._take_from_queue()

    async def _take_from_queue(self, held: str | None = None) -> None:
        while entries := queue.waiting(self._journal):
            number, plan, user = entries[0]
            hindrance: AerostatError | None = self.safe_state.jam
            try:
                plan = preflight.suited(plan, self._apparatus)
                await preflight.check_rig(plan, self._apparatus)
            except AerostatError as error:
                hindrance = error
            # It may have been cancelled meanwhile.
            if [each.number for each in queue.waiting(self._journal)[:1]] != [number]:
                continue
            # Whoever aborts a run may be about to open the container.
            held = "It follows a run that was aborted." if self._state == "aborted" else held
            try:
                self._open(plan, user, number)
            except StorageError:
                await asyncio.sleep(60)
                continue
            if hindrance:
                await self._halt(hindrance)
            elif held:
                self._enter("paused", f"{held} When the rig is ready, {_CHOICE}")
            else:
                self._go(user)
            return
