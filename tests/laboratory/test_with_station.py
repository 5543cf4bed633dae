"""The inventory beside a running daemon."""

from dataclasses import replace

import pytest

from aerostat import Laboratory
from aerostat.procedures.weighing.procedure import against
from support.certificates import Office
from support.command import aerostat
from support.orders import RESTED, furnish


@pytest.mark.long
async def test_a_run_from_the_inventory_is_flagged_and_can_be_accepted(lab, write):
    async def command(*arguments):
        return (await lab.command(*arguments, "--json")).json

    reference, test = lab.plan().weights
    basis = reference.basis
    table = write(
        "inventory.csv",
        f"id,kind,role,nominal_g,volume_cm3,u_volume_cm3,date,due,{basis}_correction_mg,u_{basis}_correction_mg\nR,weight,reference,1000,{reference.volume_cm3},{reference.u_volume_cm3},2020-01-01,2025-01-01,0.1,0.01\nT,weight,test,{test.nominal_g},125.0,1,,,,\nP,sensor,barometer,,,,2020-01-01,2021-01-01,,\n",
    )
    async with lab.daemon():
        assert (await lab.ask("status"))["overdue"] == []
        await command("inventory", "import", table)
        assert len((await lab.ask("status"))["overdue"]) == 1
        short = ["--pressures", "900hPa,1100hPa", "--sweeps", 1, "--groups", 2, "--cycles", 4]
        started = await command("run", "start", "--reference", "R", "--test", "T", "--places", "1,2", *short)
        assert [flag.split(" was")[0] for flag in started["flags"]] == [
            "OVERDUE: the reference R",
            "OVERDUE: the barometer P",
        ]
        run = await lab.until_idle()
        assert (await command("result", "show"))["flags"] == run["flags"] == started["flags"]
        await command("result", "accept", "last", "--reason", "Checked since")
        await command("result", "withdraw", "last", "--reason", "a trial")
        assert (await command("inventory", "show", "T"))["items"][0]["calibration"] is None
        await command("run", "start", "--reference", "R", "--test", "T", "--places", "1,2", *short)
        run = await lab.until_idle()
        await command("result", "accept", "last", "--reason", "Checked since")
        await command("inventory", "withdraw", "P", "2020-01-01", "--reason", "another sensor's")
        again = await command("inventory", "import", table)
        assert (again["items"], again["calibrations"]) == (0, 0) and "stays so" in again["warnings"][0]
    (item,) = aerostat("inventory", "show", "T", "--data", lab.data, "--json").json["items"]
    assert item["volume_cm3"] == run["result"]["weights"][1]["volume_cm3"]
    assert item["calibration"]["certificate"].startswith("SIMULATED")
    assert aerostat("verify", "--data", lab.data).status == 0


async def test_a_run_is_calculated_again_with_a_corrected_reference_and_barometer(lab):
    table = lab.rig.folder / "weights.csv"
    Laboratory(lab.data).import_inventory(table)
    async with lab.daemon():
        await lab.start()
        first = await lab.until_idle()
    books, number = Laboratory(lab.data), first["result_record"]["seq"]
    books.accept(number, reason="A short run")
    (reference,) = books.inventory("R1")["items"]
    stated = {key: value for key, value in reference["calibration"].items() if key.endswith("_mg") and value}
    key = next(iter(stated))
    row = {"id": "R1", "date": reference["calibration"]["date"], **stated, key: stated[key] + 0.1}
    table.write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    assert f"aerostat result recalculate {number}" in books.import_inventory(table)["warnings"][-1]
    again = books.recalculate(number)
    assert again["result"]["weights"][1][key] - first["result"]["weights"][1][key] == pytest.approx(
        0.1, abs=1e-4
    )
    books.accept(again["number"], reason="A short run")
    assert [each["stands"] for each in books.results()["results"]] == [False, True]

    lab.edit("[calibration.barometer]\n", "[calibration.barometer]\nu_nonlinearity_Pa = 30\n")
    async with lab.daemon():
        assert (
            "the container's instruments"
            in (await lab.ask("result.show", number=again["number"]))["notices"][-1]["text"]
        )
    last = books.recalculate(again["number"])
    assert (
        last["stands"]
        and last["result"]["u_volume_difference_cm3"] > again["result"]["u_volume_difference_cm3"]
    )
    assert lab.faults() == []


async def test_a_volume_that_is_measured_after_the_booking_is_certified_as_measured(lab):
    furnish(lab, container=True)
    async with lab.daemon():
        await lab.me.stock(lab.rig.folder)
        await lab.me.book(weights="1kg", received=RESTED, accuracy_class="M1")
        reference, test = lab.table.weights
        lab.rig.comparator.weights["4711/1kg"] = lab.rig.comparator.weights["T1"]
        await lab.start(**against(reference, [replace(test, id="4711/1kg")]), places={"R1": 1, "4711/1kg": 2})
        number = (await lab.until_idle())["result_record"]["seq"]
        await lab.ask("result.accept", number=number, ids=[], due=None, reason="A short run")
        await lab.me.calibrate()
        await lab.me.certify(lab.rig.folder)
        (weight,) = (await lab.ask("certificate.find", order=1))["certificate"]["statement"]["weights"]
    assert weight["density_source"] == "measured"


async def test_a_density_with_few_degrees_of_freedom_is_printed_with_its_own_k(lab):
    async with lab.daemon():
        await lab.command("inventory", "import", lab.rig.folder / "weights.csv")
        await lab.start()
        number = (await lab.until_idle())["result_record"]["seq"]
        await lab.ask("result.accept", number=number, ids=[], due=None, reason="A short run")
    (office := Office(lab.rig.folder)).set_up()
    name, pdf = office.issue("--result", number, "--customer", "Acme", "--address", "A road")
    density = office.run("certificate", "show", name).json["statement"]["weights"][0]["density"]
    assert float(density["k"]) > 2 and not pdf.lacks(f"± {density['U']} (k = {density['k']})")
