"""From accepted results to all that a certificate will say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date

from aerostat.documents.certificate.changes import changes_between
from aerostat.documents.contents import of_result
from aerostat.documents.report_data import ReportData
from aerostat.documents.statement import basis_of, calibrated, capability_for, dates_of, remarks, rules_for
from aerostat.errors import InputError
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.certificates import (
    Address,
    Certified,
    Correction,
    Draft,
    Profile,
    Request,
    Rule,
    Statement,
)
from aerostat.journal.kinds.orders import DensitySource
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register, outline_of, profile_of
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.orders.order import TREATMENTS, Order
from aerostat.laboratory.results import Decisions
from aerostat.metrology.oiml import MATERIALS
from aerostat.model import Json

_BARRING_NOTICES = ("PLACEHOLDERS:", "UNFINISHED:", "WITHDRAWN:")


def _inventory_of(stored: StoredResult) -> Inventory:
    """As it was when the result took its references from it."""
    start = stored.run.start if stored.run else None
    return Inventory(
        stored.journal, start.day if start else stored.date, start.seq if start else stored.number
    )


def _foundations(journal: JournalReader, numbers: Sequence[int]) -> Json:
    """The results, calibrations and standards behind these results, through every accepted reference."""
    results, calibrations, standards = list(numbers), dict[int, None](), dict[str, None]()
    for number in results:
        stored = StoredResult.find(journal, number)
        inventory = _inventory_of(stored)
        for name in (
            each.id for each in weights_of(stored.inputs) if each.role in ("reference", "sensitivity")
        ):
            standards[name] = None
            if seq := inventory.current_record(name):
                calibrations[seq] = None
                accepted = inventory.calibration(seq).acceptance
                if accepted and (behind := inventory.acceptance(accepted).result) not in results:
                    results.append(behind)
    return {"results": results, "calibrations": list(calibrations), "standards": list(standards)}


def _deviations(report: ReportData) -> Iterator[str]:
    assert report.result
    result, doubt = report.result, report.result.doubt or ""
    if doubt.startswith("DEVIATION"):
        yield "deviation_conditions"
    if (
        not result.in_control
        or any(not run.in_control for run in result.process_runs())
        or doubt.startswith("IN DOUBT")
    ):
        yield "deviation_control"
    if any(each.startswith("OVERDUE") for each in (*result.warnings, *remarks(report))):
        yield "deviation_overdue"


class _Drafting:
    def __init__(self, journal: JournalReader, request: Request, profile: Profile) -> None:
        self._journal, self._request, self._profile = journal, request, profile
        self._decisions = Decisions(journal)
        self.order = order = Order(journal, request.order) if request.order else None
        if order and (state := order.state(self._decisions)) != "accepted":
            raise InputError(f"Order {order.number} is {state}. Only accepted results can be certified.")
        self.numbers = order.results[::-1] if order else list(dict.fromkeys(request.results))
        self._reports = [self._report(number) for number in self.numbers]

    def _report(self, number: int) -> ReportData:
        report = of_result(self._journal, number)
        if number in self._decisions.withdrawn or not self._decisions.acceptances(number):
            state = "withdrawn" if number in self._decisions.withdrawn else "not accepted"
            raise InputError(f"Result {number} is {state}. Only accepted results can be certified.")
        if barring := [each for each in report.notices if each.startswith(_BARRING_NOTICES)]:
            raise InputError(f"Result {number} cannot be certified. {barring[0]}")
        if report.order and not self.order:
            raise InputError(
                f"Result {number} belongs to an order. Use: aerostat certificate draft --order {report.order}"
            )
        return report

    def _density_source(self, weight: Certified, number: int) -> DensitySource | None:
        if weight.density_source or not weight.density:
            return weight.density_source
        if self.order:
            return self.order.density_source(weight.id)
        if self._request.density_source:
            return self._request.density_source
        inventory = _inventory_of(StoredResult.find(self._journal, number))
        item, imported = inventory.items.get(weight.id), inventory.as_imported.get(weight.id)
        if item and item.volume_cm3 and imported and imported.volume_cm3 != item.volume_cm3:
            return "measured"
        if (float(weight.density.value), float(weight.density.U)) in MATERIALS.values():
            return "assumed"
        raise InputError(
            f"A certificate must say where the density of {weight.id} comes from. Give --density assumed, "
            "supplied or measured."
        )

    def _weights(self, index: int, only: Sequence[str]) -> list[Certified]:
        number, profile = self.numbers[index], self._profile
        accepted = {name for each in self._decisions.acceptances(number) for name in each.content.ids}
        masses, found = self._reports[index].masses, []
        ids = [
            name
            for name in (masses.calibrated if masses else ())
            if name in accepted and (not only or name in only)
        ]
        for weight in calibrated(self._reports[index], ids, profile.capabilities) if ids else ():
            scope, measured = capability_for(weight.nominal_g, profile.capabilities), weight.measured
            # A customer of an ordinary calibration wants the conventional mass alone.
            true = measured.true if weight.volume or not measured.conventional else None
            outside = ["mass"] * (not scope) + ["volume"] * bool(
                weight.volume and not (scope and scope.U_cm3)
            )
            changes = {
                "measured": measured.model_copy(update={"result": index, "true": true}),
                "density_source": self._density_source(weight, number),
                "outside_scope": outside if profile.accreditation else [],
            }
            found.append(weight.model_copy(update=changes))
        return found

    def _of_order(self, order: Order) -> tuple[list[Certified], Json]:
        only = order.ids(self._request.only)
        final, before = (
            {each.id: each for each in self._weights(index, only)} if index < len(self.numbers) else {}
            for index in (0, 1)
        )
        weights = [
            final[name].model_copy(
                update={
                    "marking": ordered.marking,
                    "material": ordered.material,
                    "as_found": before[name].measured if name in before else None,
                    "found_cleaned": name in before
                    and order.events_of(name, TREATMENTS)[0].seq < order.as_found[name].record.seq,
                    "treatments": list(
                        dict.fromkeys(
                            each.content.event.partition("-")[0] for each in order.events_of(name, TREATMENTS)
                        )
                    ),
                }
            )
            for name, ordered in order.weights.items()
            if name in final
        ]
        days = [
            reading.day
            for each in (*order.current.values(), *order.as_found.values())
            for reading in each.readings
        ]
        inventory, booking = Inventory(self._journal), order.booking
        dues = {
            last.due for each in weights if (last := inventory.of_day(each.id, self._reports[0].dates[1]))
        }
        return weights, {
            "order": order.number,
            "serial_number": booking.serial_number,
            "received": booking.received.astimezone().date(),
            "dates": (min(days), max(days)),
            "due": dues.pop() if len(dues) == 1 else None,
            "left_out": [
                (each.marking, order.events_of(name, ("left-out",))[-1].content.reason or "")
                for name, each in order.weights.items()
                if order.is_left_out(name)
            ],
        }

    def _of_results(self) -> tuple[list[Certified], Json]:
        weights = [
            each for index in range(len(self.numbers)) for each in self._weights(index, self._request.only)
        ]
        ids, days = [each.id for each in weights], [day for each in self._reports for day in dates_of(each)]
        if twice := [name for name in ids if ids.count(name) > 1]:
            raise InputError(f"{twice[0]} has a value in two of these results. Name only one of them.")
        serials = {each.serial_number for each in weights}
        return weights, {
            "dates": (min(days), max(days)),
            "serial_number": serials.pop() if len(serials) == 1 else "",
        }

    def _rules(self, weights: Sequence[Certified]) -> list[Rule]:
        """A result has kept only the rules that its own weights were judged by."""
        rules = []
        for index, report in enumerate(self._reports):
            judged = [
                each
                for each in weights
                if index in (each.measured.result, each.as_found and each.as_found.result)
            ]
            rules += rules_for(report, judged)
        return list(dict.fromkeys(rules))

    def statement(self) -> Statement:
        request, order, reports = self._request, self.order, self._reports
        weights, fields = self._of_order(order) if order else self._of_results()
        if lacking := [
            name
            for name in (order.ids(request.only) if order else request.only)
            if name not in {each.id for each in weights}
        ]:
            raise InputError(f"--only: {lacking[0]!r} has no accepted value here. Check the id.")
        booked = dict(order.booking) if order else {}
        customer, address, description, condition = (
            getattr(request, key) or booked.get(key, "")
            for key in ("customer", "address", "description", "condition")
        )
        for title, text in (("customer", customer), ("address", address)):
            if not text.strip():
                raise InputError(f"A certificate must name the customer, with an address. Give --{title}.")
        reasons = [
            each.content.reason for number in self.numbers for each in self._decisions.acceptances(number)
        ]
        deviations = list(dict.fromkeys(key for report in reports for key in _deviations(report)))
        justification = request.justification or " ".join(
            dict.fromkeys(each + "." * each[-1].isalnum() for each in reasons if each)
        )
        if deviations and not justification:
            raise InputError(
                "The calibration has a deviation, and its acceptance has no reason. Give --justification."
            )
        return Statement(
            **fields,
            customer=Address(name=customer, further=address),
            description=description,
            condition=condition,
            weights=weights,
            results=[
                basis_of(
                    report, [each for each in weights if each.measured.result == index], self.numbers[index]
                )
                for index, report in enumerate(reports)
            ],
            rules=self._rules(weights),
            deviations=deviations,
            justification=justification * bool(deviations),
            remarks=request.remarks,
            simulated=any(notice.startswith("SIMULATED") for report in reports for notice in report.notices),
        )


def _check_founded(register: Register, draft: Draft) -> None:
    if found := register.undermined(outline_of(draft), draft):
        raise InputError(
            f"{' '.join(found)} Withdraw the result, calculate and accept it again, and make a new draft."
        )


def check_current(register: Register, draft: Draft) -> None:
    """What held when it was drafted must still hold."""
    outline = outline_of(draft)
    _check_founded(register, draft)
    if draft.profile != profile_of(register.journal).seq:
        raise InputError("The laboratory's details have changed since this draft. Make a new draft.")
    if later := register.corrected_by.get(outline.corrects):
        raise InputError(
            f"Certificate {outline.corrects} is already corrected by {register.issues[later].number}. "
            "Correct that one."
        )
    for number in register.overlapping(draft):
        issue = register.issues.get(number)
        if issue and register.state(number) == "issued" and issue.number != outline.corrects:
            raise InputError(
                f"Certificate {issue.number} already has these results. To correct it, give --amends or "
                "--replaces."
            )


def make_draft(journal: JournalReader, request: Request, corrects: tuple[str, str, str] | None) -> Draft:
    """`corrects` has the kind of correction, the old certificate's number, and the reason."""
    register, profile, old = Register(journal), profile_of(journal), None
    if corrects:
        if (number := register.find(corrects[1])) not in register.issues:
            raise InputError(f"Draft {number} is not issued, so it needs no correction. Make a new draft.")
        if not corrects[2].strip():
            raise InputError("A correction must say why it is made. Give --reason.")
        old, given = register.draft(number), request.model_dump(exclude_defaults=True)
        subject: Json = {"order": None, "results": []} if given.keys() & {"order", "results"} else {}
        request = old.request.model_copy(update=subject | given)
    request = request.model_copy(update={key: "" for key, text in request if text == "-"})
    if bool(request.order) == bool(request.results):
        raise InputError("Say what to certify: give --order, or --result.")
    drafting = _Drafting(journal, request, profile.content)
    statement, foundations = drafting.statement(), _foundations(journal, drafting.numbers)
    draft = Draft(request=request, statement=statement, profile=profile.seq, user=None, **foundations)
    _check_founded(register, draft)
    if corrects and old:
        issue = register.issues[number]
        kept = {each.id for each in statement.weights}
        if corrects[0] == "amendment" and (
            lost := [each.marking for each in old.statement.weights if each.id not in kept]
        ):
            raise InputError(
                f"An amendment repeats all results, and this one lacks {', '.join(lost)}. Use --replaces."
            )
        if not (changes := changes_between(old.statement, statement, register.profile(old), profile.content)):
            raise InputError(
                f"Nothing differs from certificate {issue.number}. For a copy, use: aerostat certificate "
                "print"
            )
        fields: Json = {"kind": corrects[0], "reason": corrects[2], "changes": changes}
        correction = Correction(**fields, number=issue.number, issued=issue.date, sha256=issue.dcc_sha256)
        draft = draft.model_copy(
            update={"statement": statement.model_copy(update={"correction": correction})}
        )
    check_current(register, draft)
    return draft


def today(journal: JournalReader, statement: Statement) -> date:
    """A simulated station's time is ahead of ours."""
    if statement.simulated and (head := journal.head()):
        return max(head.day, date.today(), statement.dates[1])
    if date.today() < statement.dates[1]:
        raise InputError(
            f"Today is {date.today()} by this computer, before the calibration. Correct its clock."
        )
    return date.today()
