"""The inventory beside a running daemon."""

import pytest

from support.command import aerostat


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
