"""What `doctor --record` writes, played back to the drivers over a socket."""

import asyncio
import json
import socket
from collections import deque
from contextlib import nullcontext, suppress
from unittest import mock

import pytest

from aerostat.doctor import examination
from aerostat.doctor.instruments import Seen, look_at, passive
from aerostat.errors import AerostatError
from aerostat.instruments.drivers import DRIVERS
from aerostat.instruments.transcript import Transcript
from aerostat.metrology.sensors import SensorCalibration
from aerostat_hil.rig.faults import Fault
from support.command import aerostat
from support.paths import ROOT


class Recorded:
    """A port that answers as the instrument did, for as long as it is asked as that was."""

    def __init__(self, events):
        self.left, self.surprises, self._ends = deque(events), [], ()

    def _take(self, what, text):
        if not self.left or self.left[0][1:] != (what, text):
            self.surprises.append((what, text, "instead of", list(self.left)[:1]))
            return
        time_s, far = self.left.popleft()[0], self._ends[1]
        pieces = []
        while self.left and self.left[0][1] == "received":
            pieces.append(self.left.popleft())

        async def answer():
            for (before_s, *_), (due_s, _, piece) in zip([(time_s,), *pieces], pieces, strict=False):
                await asyncio.sleep(due_s - before_s)
                with suppress(OSError):
                    far.send(piece.encode("latin-1"))

        self._answering = asyncio.ensure_future(answer())

    async def open(self, _settings):
        self._ends = socket.socketpair()
        self.fileno, self.read = self._ends[0].fileno, self._ends[0].recv
        self._take("opened", "")
        return self

    def write(self, data):
        self._take("sent", data.decode("latin-1"))

    def close(self):
        for end in self._ends:
            end.close()


async def replay(conversation):
    """The driver's outcome, and where it did not keep to the transcript."""
    role, port, seen = conversation.role, Recorded(conversation.events), Seen()
    settings = DRIVERS[role][conversation.settings["driver"]].Settings(**conversation.settings, port="PORT")
    (instrument := passive(role, {role: settings})).link.opener = port.open
    with suppress(AerostatError):
        await look_at(instrument, SensorCalibration(), seen)
    return seen.outcome, [*port.surprises, *port.left]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/transcripts").glob("*.json")), ids=lambda path: path.stem
)
async def test_each_kept_transcript_replays(lab, path):
    for conversation in Transcript.model_validate_json(path.read_text()).conversations:
        assert await replay(conversation) == (conversation.outcome, [])


def test_a_bench_with_faults_is_recorded_and_its_faults_come_back_without_it(lab, tmp_path):
    lab.rig.script.add(Fault("garbled", "hygrometer"))
    lab.rig.script.add(Fault("late", "bath", size=20))
    command = (
        "doctor",
        lab.station_file,
        "--data",
        lab.data,
        "--record",
        path := tmp_path / "transcript.json",
    )
    with mock.patch.object(examination, "clock_of", lambda _: nullcontext(lab.clock)):
        assert aerostat(*command).status == 1 and aerostat(*command).is_refusal("--overwrite")
    assert str(tmp_path) not in path.read_text() and len(path.read_text().splitlines()) > 50
    found = {each.role: each for each in Transcript(**json.loads(path.read_text())).conversations}
    assert [role for role, each in found.items() if each.outcome.startswith("Error")] == [
        "hygrometer",
        "thermostat",
    ]
    for conversation in found.values():
        assert lab.clock.run(replay(conversation)) == (conversation.outcome, [])

    def changed(old, new):
        events = [(time_s, what, text.replace(old, new)) for time_s, what, text in found["barometer"].events]
        return lab.clock.run(replay(found["barometer"].model_copy(update={"events": events})))

    assert "reads in 'inHg'" in changed("hPa", "inHg")[0] and changed("SEND", "GIVE")[1]
