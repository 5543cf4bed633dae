"""All that a new procedure needs: this file, and one line in the registry."""

import asyncio
from statistics import fmean, stdev
from typing import Annotated

import pytest
from pydantic import Field

from aerostat import registry
from aerostat.errors import InputError
from aerostat.evaluation.result import Result, with_u
from aerostat.journal.kinds.runs import Group
from aerostat.procedures.options import Option, RunRequest
from aerostat.procedures.procedure import Procedure, Steps
from support.command import aerostat
from support.tampering import alter


class SurveyResult(Result):
    heading = "Survey of the air"
    method_in_words = "The temperature was averaged over several periods."

    temperature_C: float
    u_temperature_C: float

    def text(self):
        return f"The air is at {self.temperature_C:.2f} °C."

    def figures(self):
        return with_u("the air", self, "temperature_C")


class SurveySteps(Steps):
    async def carry_out(self):
        monitor = self.apparatus.monitor
        for group in range(len(self.records.groups()), self.plan.periods):
            self.report(f"watching period {group + 1}")
            first = await monitor.next()
            await asyncio.sleep(self.plan.group_s)
            last = await monitor.next()
            self.write(
                Group(group=group, readings=[], climate=(first.seq, last.seq), took_s=self.plan.group_s)
            )


class SurveyRequest(RunRequest):
    periods: Annotated[int | None, Option("N", "How many periods to watch.", "Periods", field="periods")] = (
        None
    )


class Survey(Procedure):
    title = "Survey of the air"
    result_type = SurveyResult
    steps = SurveySteps
    request_type = SurveyRequest

    periods: int = Field(default=3, ge=2)

    @property
    def groups_in_a_pass(self):
        return self.periods

    @property
    def group_s(self):
        return 600.0

    def evaluate(self, records, method_version):
        means = [records.climate(group.content)[1]["temperature_C"].mean() for group in records.groups()]
        if len(means) < 2:
            raise InputError("A survey needs two periods.")
        return SurveyResult(
            temperature_C=fmean(means), u_temperature_C=stdev(means) / len(means) ** 0.5, warnings=[]
        )


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry.PROCEDURES, "survey", f"{__name__}:Survey")


async def test_it_starts_resumes_reports_and_verifies(lab, tmp_path):
    async with lab.daemon():
        refused = await lab.command("run", "start", "--procedure", "survey", "--periods", "1")
        assert refused.is_refusal("--periods")
        assert (await lab.command("run", "start", "--procedure", "survey", "--periods", "40")).status == 0
        await lab.until(lambda: len(lab.records("group")) >= 2)
        assert 3600 < lab.station.status().to_json()["run"]["time_left_s"] < 40 * 620
    async with lab.daemon():
        await lab.ask("run.resume")
        run = await lab.until_idle()
    assert (run["state"], run["groups_done"], len(lab.records("group"))) == ("finished", 40, 40)
    sampled_C = fmean((each.content.top_C + each.content.bottom_C) / 2 for each in lab.records("climate"))
    assert run["result"]["temperature_C"] == pytest.approx(sampled_C, abs=0.02)

    words = SurveyResult.model_validate(run["result"]).text()
    for kind in ("run", "result"):
        assert words in aerostat(kind, "show", "--data", lab.data).out
    assert aerostat("report", "--output", page := tmp_path / "survey.html", "--data", lab.data).status == 0
    assert all(
        part in page.read_text() for part in (SurveyResult.heading, SurveyResult.method_in_words, words)
    )
    assert aerostat("result", "accept", "last", "--data", lab.data).is_refusal("gives no weight a value")
    assert lab.faults() == []
    alter(lab.data, "result", '"temperature_C":', '"temperature_C":1', rehash=True)
    assert "temperature_C of the air is stored as" in lab.faults()[0]


async def test_the_consoles_form_asks_for_its_options(lab):
    async with lab.daemon():
        assert list((await lab.ask("run.forms"))["by_procedure"]["survey"]["fields"]) == ["delay", "periods"]
        preview = await lab.ask("run.preview", procedure="survey", answers={"periods": "5", "delay": "1h"})
        assert preview["plan"].items() >= {"procedure": "survey", "delay_s": 3600, "periods": 5}.items()
        assert preview["duration_s"] == 5 * 600 + 5 * 60
        with pytest.raises(InputError, match="periods"):
            await lab.ask("run.preview", procedure="survey", answers={"period": "5"})


async def test_a_stored_result_is_recomputed_by_the_method_that_made_it(lab, monkeypatch):
    async with lab.daemon():
        await lab.ask("run.start", plan={"procedure": "survey"})
        await lab.until_idle()
        first = Survey.evaluate

        def improved(plan, records, method_version):
            found = first(plan, records, method_version)
            return found.model_copy(update={"u_temperature_C": method_version * found.u_temperature_C})

        with monkeypatch.context() as later:
            later.setattr(Survey, "evaluate", improved)
            later.setattr(SurveyResult, "method_version", 2)
            await lab.ask("run.start", plan={"procedure": "survey"})
            await lab.until_idle()
            assert [each.content.method_version for each in lab.records("result")] == [1, 2]
            assert lab.faults() == []
    (fault,) = lab.faults()
    assert "A later version of Aerostat made it" in fault
