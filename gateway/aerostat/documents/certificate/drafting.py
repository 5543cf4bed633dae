"""From accepted results to all that a certificate will say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from aerostat.documents.certificate.changes import changes_between
from aerostat.documents.contents import without_charts
from aerostat.documents.report_data import ReportData
from aerostat.documents.statement import basis_of, calibrated, dates_of, rules_for
from aerostat.errors import InputError
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.certificates import Draft, Profile
from aerostat.journal.kinds.inventory import same_volume
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.certificates import Register, corrected_number, deviation_of, phrase_of, profile_of
from aerostat.laboratory.inventory import Inventory, is_measured
from aerostat.laboratory.order import TREATMENTS, Order
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.standing import Standing
from aerostat.metrology.classes import capability_for
from aerostat.metrology.oiml import MATERIALS
from aerostat.metrology.weights import by_id
from aerostat.model import Json
from aerostat.notices import texts, with_remedies
from aerostat.statement import (
    Address,
    Amended,
    Certified,
    Correction,
    DensitySource,
    Deviation,
    DraftSubject,
    Rule,
    Statement,
)


def _foundations(standing: Standing, numbers: Sequence[int]) -> Json:
    """The results, calibrations and standards behind these results, through every accepted reference."""
    results = list(numbers)
    calibrations = dict[int, None]()
    standards = dict[str, None]()
    for number in results:
        for use in foundation.of_result(StoredResult.find(standing.journal, number), standing.dates).uses:
            if use.weight.role not in ("reference", "sensitivity"):
                continue
            standards[use.id] = None
            inventory = standing.inventory.as_of(use.when)
            if seq := inventory.current_record(use.id):
                calibrations[seq] = None
                accepted = inventory.calibration(seq).acceptance
                if accepted and (behind := inventory.acceptance(accepted).result) not in results:
                    results.append(behind)
    return {"results": results, "calibrations": list(calibrations), "standards": list(standards)}


class _Drafting:
    def __init__(self, standing: Standing, request: DraftSubject, profile: Profile) -> None:
        self._journal = journal = standing.journal
        self._request = request
        self._profile = profile
        self._decisions = Decisions(journal)
        self.order = order = Order(journal, request.order) if request.order else None
        if order and (state := order.state(self._decisions)) != "accepted":
            raise InputError(
                f"Order {order.number} is {state}. Only accepted results can be certified. See: aerostat "
                f"order show {order.number}"
            )
        if order and order.method == "check":
            raise InputError(
                f"Order {order.number} is a check of the references, which gives no values to certify."
            )
        self.numbers = order.all_results if order else list(dict.fromkeys(request.results))
        self._reports = [self._report(number, standing) for number in self.numbers]

    def _report(self, number: int, standing: Standing) -> ReportData:
        stored = StoredResult.find(self._journal, number)
        report = without_charts(stored, standing)
        if bars := [each for each in report.standing if each.bars]:
            raise InputError(f"Result {number} cannot be certified. {with_remedies(bars)}")
        if not report.accepted:
            raise InputError(f"Result {number} is not accepted. First use: aerostat result accept {number}")
        if report.order and not self.order:
            raise InputError(
                f"Result {number} belongs to an order. Use: aerostat certificate draft --order {report.order}"
            )
        rules = replace(report.rules, capabilities=self._profile.capabilities)
        document = rules.judged(stored.content.result, stored.result, weights_of(stored.inputs))
        return replace(report, document=document, rules=rules)

    def _density_source(self, weight: Certified, number: int) -> DensitySource | None:
        if weight.density_source or not weight.density:
            return weight.density_source
        inventory = Inventory(self._journal, before_seq=number)
        stored = StoredResult.find(self._journal, number)
        if self.order:
            weighed = max(stored.order.series) if stored.order else stored.first.number
            source = self.order.density_source(weight.id, inventory, weighed)
            return source if source != "supplied" else self._request.density_source or source
        records = inventory.item_records(weight.id)
        used = by_id(weights_of(stored.inputs))[weight.id]
        if records and same_volume(records[-1].content.item, used) and is_measured(inventory, records[-1]):
            return "measured"
        if self._request.density_source:
            return self._request.density_source
        if (float(weight.density.value), float(weight.density.U)) in MATERIALS.values():
            return "assumed"
        raise InputError(
            f"A certificate must say where the density of {weight.id} comes from. Give --density assumed, "
            "supplied or measured."
        )

    def _weights(self, index: int, only: Sequence[str]) -> list[Certified]:
        number = self.numbers[index]
        profile = self._profile
        accepted = {name for each in self._decisions.acceptances(number) for name in each.content.ids}
        masses = self._reports[index].masses
        found = []
        ids = [
            name
            for name in (masses.calibrated if masses else ())
            if name in accepted and (not only or name in only)
        ]
        for weight in calibrated(self._reports[index], ids) if ids else ():
            scope = capability_for(weight.nominal_g, profile.capabilities)
            measured = weight.measured
            # A customer of an ordinary calibration wants the conventional mass alone.
            wants_true = (
                weight.volume or not measured.conventional or (self.order and self.order.booking.true_mass)
            )
            true = measured.true if wants_true else None
            outside = (["mass"] if not scope else []) + (
                ["volume"] if weight.volume and not (scope and scope.U_cm3) else []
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
        by_run = [(number, name) for number, ids in order.run_results("as found").items() for name in ids]
        final = {}
        before = {}
        for index, number in enumerate(self.numbers):
            for each in self._weights(index, only):
                run = order.run_of(each.id)
                if number in order.results[:-1] or (number, each.id) in by_run:
                    before[each.id] = each
                elif number in ([run.result] if run else order.results[-1:]) and not order.is_left_out(
                    each.id
                ):
                    final[each.id] = each
        weights = [
            final[name].model_copy(
                update={
                    "marking": ordered.marking,
                    "label": ordered.label if ordered.serial_number else "",
                    "serial_number": ordered.serial_number or order.booking.serial_number,
                    "material": ordered.material,
                    "as_found": before[name].measured if name in before else None,
                    "found_cleaned": name in before
                    and order.events_of(name, TREATMENTS)[0].seq
                    < (
                        order.as_found[name].record.seq
                        if name in order.as_found
                        else self.numbers[before[name].measured.result]
                    ),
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
            order.dates.day(reading)
            for each in (*order.current.values(), *order.as_found.values())
            for reading in each.readings
        ]
        for number, report in zip(self.numbers, self._reports, strict=True):
            days += [] if number in order.results else dates_of(report)
        inventory = Inventory(self._journal)
        booking = order.booking
        finals = {self.numbers[each.measured.result] for each in weights}
        acceptances = [each.seq for number in finals for each in self._decisions.acceptances(number)]
        entries = (entry for each in weights for entry in inventory.entries(each.id).values())
        dues = {entry.due for entry in entries if entry.acceptance in acceptances}
        return weights, {
            "order": order.number,
            "customer_order": booking.customer_order,
            "serial_number": booking.serial_number,
            "received": order.received.astimezone().date(),
            "dates": (min(days), max(days)),
            "due": dues.pop() if len(dues) == 1 else None,
            "left_out": [(each.label, "") for name, each in order.weights.items() if order.is_left_out(name)],
        }

    def _of_results(self) -> tuple[list[Certified], Json]:
        weights = [
            each for index in range(len(self.numbers)) for each in self._weights(index, self._request.only)
        ]
        ids = [each.id for each in weights]
        days = [day for each in self._reports for day in dates_of(each)]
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
        request = self._request
        order = self.order
        reports = self._reports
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
        departures: list[Deviation] = []
        for index, report in enumerate(reports):
            own = [
                each
                for each in weights
                if index in (each.measured.result, each.as_found and each.as_found.result)
            ]
            departures += filter(None, (deviation_of(notice, own) for notice in report.standing))
        acceptances = [each for number in self.numbers for each in self._decisions.acceptances(number)]
        if departures and not request.justification and not any(each.content.reason for each in acceptances):
            objections = texts(each for report in reports for each in report.standing if each.objects)
            raise InputError(
                f"{' '.join(objections)} The acceptance has no reason for that. Tell the customer why the "
                "results hold, with --justification TEXT"
            )
        if request.serial_number:
            fields["serial_number"] = request.serial_number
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
            deviations=list(dict.fromkeys(phrase_of(each.kind) for each in departures)),
            departures=_merged(departures),
            justification=request.justification if departures else "",
            remarks=request.remarks,
            simulated=any(report.simulated for report in reports),
        )


def _merged(departures: Sequence[Deviation]) -> list[Deviation]:
    """One for each rule, with all the weights that it was not kept for."""
    found: dict[object, Deviation] = {}
    for each in departures:
        key = each.kind, each.rule, each.subject, each.limit
        markings = dict.fromkeys([*found.get(key, each).markings, *each.markings])
        found[key] = each.model_copy(update={"markings": list(markings)})
    return list(found.values())


def check_current(register: Register, draft: Draft) -> None:
    """What held when it was drafted must still hold."""
    corrects = corrected_number(draft)
    if draft.statement.departures is None:
        raise InputError(
            "An earlier release made this draft, and may have put an internal reason on it. Make a new draft."
        )
    if doubts := register.doubts_of(draft):
        raise InputError(f"{' '.join(texts(doubts))} {register.remedy(0, doubts)}")
    if draft.profile != profile_of(register.journal).seq:
        raise InputError("The laboratory's details have changed since this draft. Make a new draft.")
    if later := register.corrected_by(corrects):
        raise InputError(
            f"Certificate {corrects} is already corrected by {register.issues[later].number}. "
            "Correct that one."
        )
    for number in register.overlapping(draft):
        issue = register.issues.get(number)
        if issue and register.state(number) == "issued" and issue.number != corrects:
            raise InputError(
                f"Certificate {issue.number} already has these results. To correct it, give --amends or "
                "--replaces."
            )


def make_draft(journal: JournalReader, request: DraftSubject, corrects: tuple[str, str, str] | None) -> Draft:
    """`corrects` has the kind of correction, the old certificate's number, and the reason."""
    register = Register(journal)
    profile = profile_of(journal)
    old = None
    if corrects:
        if (number := register.find(corrects[1])) not in register.issues:
            raise InputError(f"Draft {number} is not issued, so it needs no correction. Make a new draft.")
        if not corrects[2].strip():
            raise InputError("A correction must say why it is made. Give --reason.")
        old = register.drafts[number]
        given = request.model_dump(exclude_defaults=True)
        subject: Json = {"order": None, "results": []} if given.keys() & {"order", "results"} else {}
        successors = [register.standing.successor(each) for each in old.request.results]
        request = old.request.model_copy(update={"results": successors} | subject | given)
    request = request.model_copy(update={key: "" for key, text in request if text == "-"})
    if bool(request.order) == bool(request.results):
        raise InputError("Say what to certify: give --order, or --result.")
    drafting = _Drafting(register.standing, request, profile.content)
    statement = drafting.statement()
    foundations = _foundations(register.standing, drafting.numbers)
    draft = Draft(request=request, statement=statement, profile=profile.seq, user=None, **foundations)
    if corrects and old:
        issue = register.issues[number]
        kept = {each.id for each in statement.weights}
        if corrects[0] == "amendment" and (
            lost := [each.name for each in old.statement.weights if each.id not in kept]
        ):
            raise InputError(
                f"An amendment repeats all results, and this one lacks {', '.join(lost)}. Use --replaces."
            )
        changes = changes_between(old.statement, statement, register.profile(old), profile.content)
        if not changes and register.doubts(number):
            changes = [Amended(marking="", what="other_details", old="", new="")]
        if not changes:
            raise InputError(
                f"Nothing differs from certificate {issue.number}. For a copy, use: aerostat certificate "
                "print"
            )
        fields: Json = {"kind": corrects[0], "reason": corrects[2], "changes": changes}
        if corrects[0] == "replacement":
            fields["also_replaced"] = list(register.amended_by(number))
        correction = Correction(**fields, number=issue.number, issued=issue.date, sha256=issue.dcc_sha256)
        draft = draft.model_copy(
            update={"statement": statement.model_copy(update={"correction": correction})}
        )
    check_current(register, draft)
    return draft
