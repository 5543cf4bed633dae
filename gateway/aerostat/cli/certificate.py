"""`aerostat certificate`"""

from pathlib import Path
from typing import Annotated, Literal

from aerostat.cli.common import (
    DEFAULT_DATA,
    All,
    AsJson,
    Data,
    Encoding,
    Overwrite,
    argument,
    choice,
    emit,
    group,
    option,
    parse_number,
    show,
    switch,
)
from aerostat.cli.journal_source import Hub, HubStation, ask, listed
from aerostat.errors import InputError
from aerostat.model import Json
from aerostat.operations.base import Change
from aerostat.operations.call import call
from aerostat.operations.certificates import (
    Approve,
    CertificateFiles,
    CertificateShown,
    Drafted,
    IssueDraft,
    ListCertificates,
    MakeDraft,
    PrintCertificate,
    SetUp,
    ShowCertificate,
    Uphold,
    unpacked,
)
from aerostat.statement import DraftSubject
from aerostat.views.certificates import certificate_text, certificates_text, file_stem, setup_text
from aerostat.views.layout import facts, paragraphs

app = group("Draft, approve and issue certificates for customers.")

Name = Annotated[str, argument("A draft's number, a certificate's number, or `last`.", "DRAFT|NUMBER")]
Folder = Annotated[Path, option("The folder for the PDF and the DCC.", "DIR")]


_WROTE = "Wrote {pdf} and {dcc}."


def _check_folder(folder: Path) -> None:
    from aerostat.tables.writing import check_free

    if not folder.is_dir():
        raise InputError(
            f"{folder}: is not a folder. The files are named by the certificate's number, so give a folder."
        )
    check_free(folder / "certificate.pdf", True)


def _written(files: CertificateFiles, folder: Path, overwrite: bool) -> Json:
    from aerostat.tables.writing import check_free, write_file

    pdf, dcc = (folder / f"{file_stem(files.number)}.{ending}" for ending in ("pdf", "xml"))
    contents = {pdf: unpacked(files.pdf), dcc: unpacked(files.dcc)}
    written = {"pdf": str(pdf), "dcc": str(dcc), "warnings": files.warnings}
    if files.workbook:
        written["workbook"] = str(pdf.with_suffix(".xlsx"))
        contents[pdf.with_suffix(".xlsx")] = unpacked(files.workbook)
    new = [path for path in contents if not (path.is_file() and path.read_bytes() == contents[path])]
    for path in new:
        check_free(path, overwrite)
    for path in new:
        write_file(path, contents[path], overwrite=overwrite)
    return written


def _last_order(data: Path) -> int:
    from aerostat.operations.orders import ShowOrder

    return call(data, ShowOrder()).order


def _last_result(data: Path) -> int:
    from aerostat.operations.results import ShowResult

    return call(data, ShowResult()).number


def _change(data: Path, change: Change[Drafted]) -> CertificateShown:
    return call(data, ShowCertificate(name=str(call(data, change).draft)))


@app.command()
def setup(
    file: Annotated[Path, argument("A TOML file with the tables [laboratory] and [issuing].")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Put the laboratory's name, signers, logo, CMC and language on record."""
    from aerostat.documents.certificate.profile import read_profile

    profile, warnings = read_profile(file)
    done = call(data, SetUp(profile=profile.to_json()))
    show(done.model_copy(update={"warnings": warnings}), as_json, setup_text)


@app.command()
def phrases() -> None:
    """Print every phrase of a certificate, as a file to translate."""
    from aerostat.documents.wording import phrases_file

    print(phrases_file(), end="")


@app.command()
def draft(
    order: Annotated[str | None, option("The accepted order to certify, or `last`.", "N")] = None,
    result: Annotated[list[str] | None, option("Or an accepted result. May be repeated.", "N")] = None,
    only: Annotated[list[str] | None, option("Certify only this weight. May be repeated.", "ID")] = None,
    customer: Annotated[str, option("The customer's name. Default: the order's.")] = "",
    address: Annotated[str, option("The customer's address. Default: the order's.")] = "",
    serial: Annotated[str, option("The set's serial number. Default: the order's.")] = "",
    description: Annotated[str, option("Of the items. Default: the order's.")] = "",
    condition: Annotated[str, option("Of the items as they arrived. Default: the order's.")] = "",
    density: Annotated[
        Literal["assumed", "supplied", "measured"] | None,
        choice("Where the densities come from, if Aerostat cannot tell."),
    ] = None,
    remarks: Annotated[
        str, option("Remarks for the first page. In a correction, - removes the old ones.")
    ] = "",
    justification: Annotated[
        str, option("For the customer: why the results hold in spite of a deviation.")
    ] = "",
    amends: Annotated[str | None, option("The certificate that this one amends.", "NUMBER")] = None,
    replaces: Annotated[str | None, option("The certificate that this one replaces.", "NUMBER")] = None,
    reason: Annotated[str, option("Why that certificate is corrected.")] = "",
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Draft a certificate from accepted results, or a correction of an issued one."""
    subject = DraftSubject(
        order=(parse_number(order, "order") or _last_order(data)) if order else None,
        results=[parse_number(each, "result") or _last_result(data) for each in result or ()],
        only=only or [],
        customer=customer,
        address=address,
        serial_number=serial,
        description=description,
        condition=condition,
        density_source=density,
        remarks=remarks,
        justification=justification,
    )
    show(
        _change(data, MakeDraft(request=subject, amends=amends, replaces=replaces, reason=reason)),
        as_json,
        certificate_text,
    )


@app.command()
def approve(name: Name, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Approve a draft, as the signer who is logged in."""
    show(_change(data, Approve(name=name)), as_json, certificate_text)


@app.command()
def issue(name: Name, output: Folder = Path(), data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Give an approved draft its number, keep its files on record, and write them."""
    _check_folder(output)
    issued = call(data, IssueDraft(name=name))
    shown = call(data, ShowCertificate(name=str(issued.draft)))
    try:
        written = _written(issued.files, output, False)
        text = _WROTE.format(**written)
    except InputError as error:
        remedy = f"Then use: aerostat certificate print {shown.draft}"
        written = {"warnings": [f"It is issued, but its files were not written. {error} {remedy}"]}
        text = ""
    emit(shown.to_json() | written, as_json, paragraphs(certificate_text(shown), text))


@app.command()
def uphold(
    numbers: Annotated[list[str], argument("The certificates that are in doubt.")],
    reason: Annotated[str, option("Why they are still good. It goes into the journal.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Record, as a signer, that a certificate in doubt is still good."""
    done = call(data, Uphold(names=numbers, reason=reason))
    emit(done.to_json(), as_json, f"No longer in doubt: {', '.join(done.upheld)}.")


@app.command("print")
def print_files(
    name: Name,
    output: Folder = Path(),
    workbook: Annotated[
        bool, switch("--workbook", "Also write its figures as a workbook, for the customer.")
    ] = False,
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    hub: Hub = None,
    station: HubStation = None,
    as_json: AsJson = False,
) -> None:
    """Write the PDF and the DCC of a draft; or of a certificate, exactly as they were issued."""
    _check_folder(output)
    written = _written(
        ask(PrintCertificate(name=name, with_workbook=workbook), data, hub, station), output, overwrite
    )
    emit(written, as_json, _WROTE.format(**written) + (f"\nWrote {written['workbook']}." if workbook else ""))


@app.command("show")
def show_certificate(
    name: Name = "last",
    data: Data = DEFAULT_DATA,
    hub: Hub = None,
    station: HubStation = None,
    as_json: AsJson = False,
) -> None:
    """Show a draft or a certificate, with its values."""
    show(ask(ShowCertificate(name=name), data, hub, station), as_json, certificate_text)


@app.command("list")
def list_certificates(
    standard: Annotated[str | None, option("Only those that rest on this reference.", "ID")] = None,
    result: Annotated[int | None, option("Only those that rest on this result.", "N")] = None,
    is_whole: All = False,
    data: Data = DEFAULT_DATA,
    hub: Hub = None,
    station: HubStation = None,
    as_json: AsJson = False,
) -> None:
    """List the drafts and the certificates, and say which are in doubt."""
    # Whoever asks what rests on something must hear of it all.
    is_whole = is_whole or as_json or bool(standard or result)
    found = listed(
        lambda count: ListCertificates(standard=standard, result=result, count=count),
        is_whole,
        data,
        hub,
        station,
    )
    show(found, as_json, certificates_text)


@app.command()
def check(
    file: Annotated[Path, argument("A signed DCC.")],
    trust: Annotated[Path, option("The X.509 certificate of the signer, or of its authority.", "PEM")],
    as_json: AsJson = False,
) -> None:
    """Check the signature of a DCC. The exit status is 1 unless it is valid."""
    from aerostat.documents.certificate.signature import check_signature

    found = check_signature(file, trust)
    details = facts(
        [("Certificate", found["identifier"]), ("Signed by", found["signer"]), ("Signed at", found["signed"])]
    )
    emit(found, as_json, paragraphs("The signature is valid, and the file has not been changed.", details))
