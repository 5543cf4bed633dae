"""An order in the console alone, at 80x24."""

import asyncio
import getpass

import pytest

from aerostat import Laboratory
from support.certificates import Office
from support.command import eventually
from support.console import Live, at_console
from support.orders import furnish


@pytest.fixture
def room(rig):
    live = furnish(Live(rig))
    (table := rig.folder / "standards.csv").write_text(live.room.inventory_table)
    Laboratory(live.data).import_inventory(table)
    with live:
        eventually(lambda: live.records("room_air"))
        live.pacer.speed = 20
        yield live


async def test_from_the_door_to_an_issued_certificate(room):
    async with at_console(room.data) as me:
        await me.sees("[9 Orders]", "Press o to book a set in")
        await me.open("o", "Book a set in")
        await me.hammer("[b]Acme\n")
        for name, text in (
            ("serial_number", "4711"),
            ("accuracy_class", "F9"),
            ("weights", "500g,20g"),
            ("material", "stainless"),
            ("received", "2026-01-05"),
        ):
            await me.go_to(name)
            await me.hammer(text)
        await me.confirm()
        await me.sees("Class: 'F9' is not known")
        await me.fill("accuracy_class", "F1")
        await me.confirm()
        await me.sees("Order 1 is booked in", "Weigh 500g on MC1000. Press w.", "[b]Acme")

        await me.open("w", "Put R500g on the pan of MC1000, and type its reading.")
        await me.hammer("500.0001\n")
        await me.sees("fewer decimals")
        # The second line comes before its step was shown.
        await me.hammer("500.00010\n500.00999\n")
        await me.sees("500.00999 came too early", "Put the set's 500g on the pan")
        for text, then in (
            ("500.00030", "Lift the set's"),
            ("500.00031", "Put R500g"),
            ("500.00091", "CHECK: The two"),
        ):
            await me.hammer(f"{text}\n")
            await me.sees(then)
        await me.press("enter")
        await me.open("u", "Put R500g")
        await me.hammer("500.00011\n")
        await me.sees("500g: +0.", "conforms", "Put R20g on the pan of MC100, and press Enter or PRINT.")

        for load, then in (
            ("R20g", "Put the set's 20g"),
            ("4711/20g", "Lift the"),
            ("4711/20g", "Put R20g"),
            ("R20g", "Every weight is weighed"),
        ):
            await asyncio.sleep(0.3)
            room.on_rig(room.room.comparators["MC100"].put, [load])
            await me.open("enter", then)
        await me.open("escape", "Accept the values. Press y.")

        await me.open("t", "Record a change to order 1")
        await me.confirm()
        await me.sees("Name the weights that are adjusted")
        await me.press("escape")
        await me.open("y", "Accept order 1")
        await me.confirm()
        await me.sees("accepted F1 4711", "Press c.")

        (office := Office(room.rig.folder)).data = room.data
        await asyncio.to_thread(office.set_up, "second_person = false", login=getpass.getuser())
        await me.open("c", "Draft a certificate")
        await me.confirm()
        await me.sees("must name the customer, with an address")
        await me.press("escape")
        await asyncio.to_thread(office.draft, "--order", 1, "--address", "Here")
        await me.open("c", "Draft 1 is not approved yet")
        await me.confirm()
        await me.sees("Approved. Press c")
        await me.open("c", "Draft 1 is approved")
        await me.confirm()
        await me.sees("Issued as simulator-")
    assert [each.content.digits for each in room.records("order_reading")][:5] == [
        "500.00010",
        "500.00030",
        "500.00031",
        "500.00091",
        "500.00011",
    ]
    assert room.faults() == []


async def test_a_line_that_was_begun_before_a_refusal_is_not_taken_in_part_or_whole(room):
    the_set = {"serial_number": "4711", "accuracy_class": "F1", "material": "stainless", "weights": "500g"}
    room.request("order.new", customer="Acme", received="2026-01-05", **the_set)
    async with at_console(room.data) as me:
        await me.sees("Press w.")
        await me.open("w", "Put R500g on the pan of MC1000, and type its reading.")
        # The next reading is begun while the station checks this one. Its sign must not get lost.
        await me.hammer("0.0001\n-")
        await me.sees("fewer decimals", "Reading (g): ")
        await me.hammer("0.00030\n")
        await me.sees("-0.00030 came too early", "Put R500g", "Reading (g): _")
        # Once it is deleted, the line is a new one.
        await me.hammer("0.0001\n-")
        await me.sees("fewer decimals", "Reading (g): -_")
        await me.press("backspace")
        await me.hammer("-0.00010\n")
        await me.sees("Put the set's 500g")
    assert [each.content.digits for each in room.records("order_reading")] == ["-0.00010"]
