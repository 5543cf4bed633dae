"""A laboratory of many years: one simulated order, with all its readings and files, again and again."""

import getpass
import json
import re
from datetime import timedelta
from itertools import takewhile

from timing import cost

from aerostat.journal.lookups import KEYS
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat_hil.rig.rig import Rig
from support.certificates import SETUP
from support.fleet import Store, hear
from support.orders import Workshop

_NOT_OF_THE_ORDER = ("station", "instrument", "laboratory", "numbering")
_NAMING_RECORDS = (
    *("result", "results", "acceptance", "number", "series"),
    *("air", "records", "weighed", "calibrations"),
)


def set_up_certificates(folder, data, **options):
    alone = SETUP.replace('"head"', f'"{getpass.getuser()}"').replace(
        'cmc = "cmc.csv"', "second_person = false"
    )
    (folder / "laboratory.toml").write_text(alone)
    cost("certificate", "setup", folder / "laboratory.toml", "--data", data, **options)


def first_order(folder):
    """Returns the data folder, and a station file for it that follows the real time."""

    async def calibrate():
        async with lab.booked("1mg..1kg"):
            await lab.me.calibrate()

    with Rig(folder, 1) as rig:
        rig.epoch -= timedelta(days=3)
        lab = Workshop(rig)
        lab.clock.run(calibrate())
    set_up_certificates(folder, lab.data)
    for words in (("draft", "--order", 1), ("approve", 1), ("issue", 1, "--output", folder)):
        cost("certificate", *words, "--data", lab.data)
    lab.station_file.write_text(re.sub("(?m)^clock = .*", "", lab.station_file.read_text()))
    return lab.data, lab.station_file


def _template(record, places):
    """Its body, with a mark wherever it names a record of the same order, or the order itself."""

    def mark(value):
        if isinstance(value, list):
            return list(map(mark, value))
        return f"@{places[value]}@" if type(value) is int and value in places else value

    def marked(fields):
        fields |= {key: mark(fields[key]) for key in fields.keys() & _NAMING_RECORDS}
        if fields.get("order") == 1:
            fields["order"] = "@n@"
        elif isinstance(fields.get("order"), dict):
            fields["order"]["number"] = "@n@"
        if "fingerprint" in fields:
            fields["fingerprint"] += " @n@"
        return fields

    fields = json.loads(record.body, object_hook=marked)
    if record.kind == "certificate":
        fields |= {"number": "N-@n@", "counter": "@n@"}
    text = json.dumps(fields, separators=(",", ":")).replace('"@n@"', "@n@").replace('"4711', '"S@n@')
    return re.split(r'"@(\d+)@"', text)


class Copier:
    def __init__(self, data):
        with JournalReader(data) as journal:
            start = next(each.seq for each in journal.after(0) if '"4711' in each.body)
            self._story = [each for each in journal.after(start - 1) if each.kind not in _NOT_OF_THE_ORDER]
        places = {each.seq: place for place, each in enumerate(self._story, 1)}
        self._templates = [_template(each, places) for each in self._story]

    def add(self, data, numbers, *, is_finished=True):
        """An order that is not finished has all its readings, and no result."""
        story = (
            self._story
            if is_finished
            else list(takewhile(lambda each: each.kind != "calculation", self._story))
        )
        with Journal(data) as journal:
            journal._connection.execute("PRAGMA synchronous = OFF")
            journal._connection.execute("PRAGMA cache_size = -400000")
            journal._connection.execute("PRAGMA wal_autocheckpoint = 50000")
            for number in numbers:
                base, previous, records = journal.last_seq, journal.head().hash, []
                for seq, (each, template) in enumerate(zip(story, self._templates, strict=False), base + 1):
                    parts = list(template)
                    parts[1::2] = [str(base + int(place)) for place in parts[1::2]]
                    body = "".join(parts).replace("@n@", str(number))
                    record = each._replace(seq=seq, run=each.run and number, body=body)
                    previous = record.hash_after(previous)
                    records.append(record._replace(hash=previous))
                journal.adopt(records)


def copy_to_hub(data, folder):
    """As sync would, only faster."""
    store = Store(folder)
    with store.open(writing=True) as archive:
        archive.query("PRAGMA journal_mode = OFF")
        archive.query("ATTACH ? AS station", str(data / "journal.db"))
        with archive.transaction([]):
            for table in ("records", KEYS):
                archive.query(f"INSERT INTO main.{table} SELECT 'lab', * FROM station.{table}")
    hear(store, "lab")
    return store
