"""The fleet for Prometheus. The names are part of the public interface."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from aerostat.health.problems import Severity
from aerostat.hub.fleet import Fleet, HeardStation

_OF_STATIONS: dict[str, tuple[str, Callable[[HeardStation], float | None]]] = {
    "up": ("1 if the station was heard in the last 90 s.", lambda each: not each.is_stale),
    "heard_timestamp_seconds": (
        "When the hub last heard it.",
        lambda each: datetime.fromisoformat(each.heard_utc).timestamp() if each.heard_utc else None,
    ),
    "records": ("Its records that the hub holds.", lambda each: each.records),
    "backlog_records": ("Its records that the hub lacks.", lambda each: each.behind),
    "alarms": ("Its alarms, when it was last heard.", lambda each: len(each.status.alarms)),
    "run_time_left_seconds": (
        "The work that its run has left.",
        lambda each: run.time_left_s if (run := each.status.run) and not each.is_stale else None,
    ),
}
_CLIMATE = {
    "pressure_Pa": "pressure_pascals",
    "top_C": "temperature_celsius",
    "humidity_percent": "humidity_percent",
}


class _FleetCollector(Collector):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def _gauge(
        self, name: str, text: str, value_of: Callable[[HeardStation], float | None]
    ) -> GaugeMetricFamily:
        gauge = GaugeMetricFamily(f"aerostat_station_{name}", text, labels=["station"])
        for each in self._fleet.stations:
            if (value := value_of(each)) is not None:
                gauge.add_metric([each.name], value)
        return gauge

    def collect(self) -> Iterator[GaugeMetricFamily]:
        fleet = self._fleet
        severities = get_args(Severity)
        yield from (self._gauge(name, *how) for name, how in _OF_STATIONS.items())
        for key, name in _CLIMATE.items():

            def value_of(each: HeardStation, key: str = key) -> float | None:
                # An old value must not be plotted as a new one.
                return None if each.is_stale else (each.status.climate or {}).get(key)

            yield self._gauge(name, "Of the air in its container.", value_of)
        of_hub = GaugeMetricFamily("aerostat_hub_problems", "Those of the hub itself.", labels=["severity"])
        of_each = GaugeMetricFamily(
            "aerostat_station_problems", "What needs a person.", labels=["station", "severity"]
        )
        for severity in severities:
            of_hub.add_metric([severity], sum(each.severity == severity for each in fleet.hub_problems))
            for heard in fleet.stations:
                of_each.add_metric(
                    [heard.name, severity], sum(each.severity == severity for each in heard.problems)
                )
        yield from (of_hub, of_each)


def metrics(fleet: Fleet) -> bytes:
    return generate_latest(_FleetCollector(fleet))
