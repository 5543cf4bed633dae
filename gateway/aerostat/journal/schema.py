"""The journal's tables and views. A released migration is never edited: add another."""

from sqlite_utils import Database, Migrations

from aerostat.journal.database import append_only

migrations = Migrations("journal")


@migrations(name="001_records")
def _records(database: Database) -> None:
    for statement in (
        """CREATE TABLE records (
            seq INTEGER PRIMARY KEY AUTOINCREMENT,
            kind TEXT NOT NULL,
            run INTEGER,
            utc TEXT NOT NULL,
            monotonic_ms INTEGER NOT NULL,
            body TEXT NOT NULL,
            hash TEXT NOT NULL
        )""",
        "CREATE INDEX records_by_kind ON records (kind, run)",
        *append_only("records"),
        # INSERT OR REPLACE deletes without firing the trigger on DELETE.
        """CREATE TRIGGER records_no_replace BEFORE INSERT ON records
            WHEN NEW.seq <= (SELECT max(seq) FROM records)
            BEGIN SELECT RAISE(ABORT, 'records are append-only'); END""",
        "CREATE TABLE cursors (name TEXT PRIMARY KEY, seq INTEGER NOT NULL)",
        """CREATE VIEW readings AS SELECT seq, run, utc,
            json_extract(body, '$.group') + 1 AS "group",
            json_extract(body, '$.load') AS load,
            json_extract(body, '$.digits') AS digits,
            json_extract(body, '$.unit') AS unit
            FROM records WHERE kind = 'reading'""",
        """CREATE VIEW climate AS SELECT seq, utc,
            json_extract(body, '$.top_C') AS top_C,
            json_extract(body, '$.bottom_C') AS bottom_C,
            json_extract(body, '$.pressure_Pa') AS pressure_Pa,
            json_extract(body, '$.humidity_percent') AS humidity_percent,
            json_extract(body, '$.dew_point_C') AS dew_point_C,
            json_extract(body, '$.co2_ppm') AS co2_ppm,
            json_extract(body, '$.air_density_kg_m3') AS air_density_kg_m3
            FROM records WHERE kind = 'climate'""",
        """CREATE VIEW results AS SELECT seq, run, utc,
            json_extract(body, '$.procedure') AS procedure,
            json_extract(body, '$.simulated') AS simulated,
            json_extract(body, '$.in_control') AS in_control,
            json_extract(body, '$.flags') AS flags,
            seq IN (SELECT void.value FROM records AS act, json_each(act.body, '$.records') AS void
                WHERE act.kind = 'withdrawal') AS withdrawn,
            json_extract(weight.value, '$.id') AS weight,
            json_extract(weight.value, '$.role') AS role,
            json_extract(weight.value, '$.true_correction_mg') AS true_correction_mg,
            json_extract(weight.value, '$.u_true_correction_mg') AS u_true_correction_mg,
            json_extract(weight.value, '$.conventional_correction_mg') AS conventional_correction_mg,
            json_extract(weight.value, '$.u_conventional_correction_mg') AS u_conventional_correction_mg,
            json_extract(weight.value, '$.volume_cm3') AS volume_cm3,
            json_extract(weight.value, '$.u_volume_cm3') AS u_volume_cm3
            FROM records, json_each(body, '$.result.weights') AS weight
            WHERE kind IN ('result', 'calculation')""",
    ):
        database.execute(statement)


@migrations(name="002_standing")
def _standing(database: Database) -> None:
    """No table changes. Its name keeps out the earlier releases, which would issue what is in doubt."""


@migrations(name="003_order_readings")
def _order_readings(database: Database) -> None:
    database.execute(
        """CREATE VIEW order_readings AS SELECT reading.seq, reading.run AS "order", reading.utc,
            json_extract(reading.body, '$.series') AS series,
            json_extract(reading.body, '$.load') AS load,
            json_extract(reading.body, '$.digits') AS digits,
            json_extract(reading.body, '$.unit') AS unit,
            json_extract(reading.body, '$.user') AS user,
            reading.seq IN (SELECT void.value FROM records AS act, json_each(act.body, '$.records') AS void
                WHERE act.kind = 'decision' AND json_extract(act.body, '$.outcome') = 'taken back'
            ) AS taken_back,
            json_extract(air.body, '$.temperature_C') AS temperature_C,
            json_extract(air.body, '$.pressure_Pa') AS pressure_Pa,
            json_extract(air.body, '$.humidity_percent') AS humidity_percent
            FROM records AS reading JOIN records AS air ON air.seq = json_extract(reading.body, '$.air')
            WHERE reading.kind = 'order_reading'"""
    )
