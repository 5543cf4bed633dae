"""A run's fit so far, group by group, for plotting."""

from __future__ import annotations

from aerostat.evaluation.result import Result
from aerostat.evaluation.run_records import RunRecords
from aerostat.model import Json
from aerostat.operations.runs import FitSoFar, FittedGroup

# The maximum number of earlier fits that show how the uncertainty has fallen.
_STAGES = 24


class LiveFit:
    """It remembers what it has calculated, so that each new group costs two fits."""

    def __init__(self, records: RunRecords) -> None:
        self.records = records
        self._u_by_groups: dict[tuple[int, ...], list[float]] = {}

    def _fit(self, groups: list[int]) -> Result | None:
        return self.records.plan.interim(self.records.only(groups))

    def _course(self, groups: list[int], hours: list[float]) -> list[tuple[float, list[float]]]:
        stride = 1 << (len(groups) // _STAGES).bit_length()
        stages = {tuple(groups[:n]): n for n in (*range(stride, len(groups), stride), len(groups))}
        for key in stages.keys() - self._u_by_groups.keys():
            found = fit.mass_result() if (fit := self._fit(list(key))) else None
            self._u_by_groups[key] = (
                [found.volume_difference(name)[0] for name in found.calibrated] if found else []
            )
        self._u_by_groups = {key: self._u_by_groups[key] for key in stages}
        return [(hours[n - 1], u) for key, n in stages.items() if (u := self._u_by_groups[key])]

    def _as_weighed(self, groups: list[int]) -> list[Json]:
        """What is known of each group without a fit."""
        table = self.records.plan.group_table(self.records.only(groups), 1)
        air = table.weighings.air_density_kg_m3 if table else None
        assert table and air is not None
        pairs = zip(table.weighings.difference_mg.values.tolist(), air.values.tolist(), strict=True)
        return [{"difference_mg": mg, "air_density_kg_m3": density} for mg, density in pairs]

    def so_far(self) -> FitSoFar:
        records = self.records
        plan = self.records.plan
        weighs = plan.plots_groups
        groups = records.groups() if weighs else []
        numbers = [group.seq for group in groups]
        hours = (records.times_s(groups) / 3600).tolist()
        fit = self._fit(numbers) if groups else None
        as_weighed = self._as_weighed(numbers) if groups else []
        rows = [
            FittedGroup(
                group=group.content.group + 1,
                hours=hours[index],
                test="+".join(group.content.test),
                reference="+".join(group.content.reference),
                **as_weighed[index] | (fit.of_group(index) if fit else {}),
            )
            for index, group in enumerate(groups)
        ]
        return FitSoFar(
            run=records.run,
            procedure=plan.procedure,
            weighs=weighs,
            measures_volume=plan.result_type.measures_volume,
            groups=rows,
            is_fitted=fit is not None,
            course=self._course(numbers, hours) if fit and fit.measures_volume else [],
            target_cm3=plan.target_cm3,
        )
