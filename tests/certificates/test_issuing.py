"""Draft, approved, issued; and what follows when something proves wrong."""

import hashlib
import os
import pwd
import subprocess
import sys

import pytest

from aerostat import InputError
from aerostat.documents.certificate import files, issuing
from support.certificates import Office, make_key
from support.command import aerostat
from support.documents import NAMESPACES
from support.paths import EXAMPLES

ME = pwd.getpwuid(os.getuid()).pw_name


def states(office, *options):
    return [each["state"] for each in office.run("certificate", "list", *options).json["certificates"]]


def test_only_a_second_person_who_is_a_signer_approves(office):
    request = {"results": [office.result], "customer": "A", "address": "B", "density_source": "supplied"}
    office.perform("head", "certificate.draft", request=request)
    assert office.run("certificate", "issue", 1, "--output", office.folder).is_refusal("is not approved")
    assert office.run("certificate", "approve", 1).is_refusal(f"The login {ME} may not approve")
    with pytest.raises(InputError, match="another signer must approve"):
        office.perform("head", "certificate.approve", name="1")

    office.set_up("second_person = false")
    with pytest.raises(InputError, match="details have changed since this draft"):
        office.perform("head", "certificate.approve", name="1")
    office.perform("head", "certificate.draft", request=request)
    office.perform("head", "certificate.approve", name="2")
    issued = office.run("certificate", "issue", 2, "--output", office.folder).json
    assert (issued["drafted_by"], issued["approved_by"], issued["second_person"]) == ("head", "head", False)
    assert issued["number"].endswith("-0001") and states(office) == ["superseded", "issued"]
    assert office.run("certificate", "issue", 2, "--output", office.folder).is_refusal("cannot change")
    assert office.draft(*office.chain).is_refusal("already has these results") and office.faults() == []


def test_the_typesetter_lives_apart_and_its_death_costs_no_number(office, monkeypatch):
    def doomed():
        (process := start()).kill()
        return process

    office.draft(*office.chain)
    office.perform("head", "certificate.approve", name="1")
    start = files._typesetter
    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot be typeset"):
        patch.setattr(files, "_typesetter", doomed)
        office.perform("head", "certificate.issue", name="1")
    assert states(office) == ["approved"]
    assert office.run("certificate", "issue", 1, "--output", office.folder).json["number"].endswith("-0001")
    assert "typst" not in sys.modules


def test_only_what_is_accepted_and_still_stands_is_certified(office):
    other = office.run("fit", "chain", EXAMPLES / "laboratory/june.toml").json["number"]
    assert office.draft("--result", other, *office.chain[2:]).is_refusal("is not accepted")
    assert office.draft(*office.chain[:4]).is_refusal("--density")
    assert office.draft(*office.chain[:4], *office.chain[6:]).is_refusal("Give --address")
    office.draft(*office.chain)
    office.perform("head", "certificate.approve", name="1")
    office.run("result", "withdraw", office.result, "--reason", "A slip")
    assert office.run("certificate", "issue", 1, "--output", office.folder).is_refusal("is withdrawn")


def test_a_corrected_density_of_a_reference_puts_its_certificates_in_doubt(office, write):
    assert "identifies the items" in office.draft(*office.chain).json["warnings"][0]
    number, pdf = office.issue(*office.chain)
    assert "No class applies to: 300g, 100gD The other weights conform" in pdf.pages[0]
    done = office.run(
        "inventory", "import", write("r.csv", "id,density_kg_m3,u_density_kg_m3\nR1,7990,0.5\n")
    )
    assert f"{number} of Acme is in doubt. CHANGED: the volume or density of R1" in done.json["warnings"][-1]
    assert office.draft("--replaces", number, "--reason", "R1").is_refusal(
        f"result recalculate {office.result}"
    )
    again = office.run("result", "recalculate", office.result).json["number"]
    office.run("result", "accept", again, "--reason", "As before")
    assert f"replaces certificate {number}" in office.issue("--replaces", number, "--reason", "R1")[1].text
    verified = office.run("verify").json
    assert (verified["faults"], verified["warnings"]) == ([], [])


def test_a_weight_of_unknown_density_gets_no_verdict(office, write):
    weights = (
        "id,nominal_g,role,class,conventional_correction_mg,u_mg\nR,100,reference,,0,0.005\nT,100,test,E2,,\n"
    )
    rows = write("c.csv", "test,reference,difference_mg,u_mg\nT,R,0.01,0.002\nT,R,0.011,0.002\n")
    number = office.run(
        "fit", "design", rows, "--weights", write("w.csv", weights), "--date", "2026-03-04"
    ).json["number"]
    office.run("result", "accept", number)
    draft = office.draft("--result", number, *office.chain[2:]).json
    assert draft["statement"]["weights"][0]["measured"]["verdict"] == "not judged"
    assert "no certificate for R." in draft["warnings"][0]


_DIES = """
import contextlib, os, sys
from aerostat.cli.main import main
from aerostat.journal.writer import Journal

@contextlib.contextmanager
def dying(journal):
    with transaction(journal):
        yield
        if when == "before":
            os._exit(9)
    os._exit(9)

transaction, Journal.transaction, when = Journal.transaction, dying, sys.argv.pop()
main()
"""


def test_a_crash_leaves_no_gap_and_two_stations_never_share_a_number(office, tmp_path):
    for name, when in (("500g", "before"), ("200g", "after")):
        draft = str(office.draft(*office.chain, "--only", name).json["draft"])
        office.perform("head", "certificate.approve", name=draft)
        command = ["certificate", "issue", draft, "--output", tmp_path, "--data", office.data, when]
        assert subprocess.run([sys.executable, "-c", _DIES, *command], check=False).returncode == 9
    assert states(office) == ["approved", "issued"] and "200g" in office.print(2).text
    office.run("certificate", "issue", 1, "--output", tmp_path)
    numbers = [each["number"] for each in office.run("certificate", "list").json["certificates"]]
    assert [each[-4:] for each in numbers] == ["0002", "0001"] and office.faults() == []
    (tmp_path / "second").mkdir()
    assert Office(tmp_path / "second").set_up().json["next_number"] not in numbers


def test_the_files_are_kept_as_issued_and_the_key_is_kept_nowhere(office, tmp_path, monkeypatch):
    (tmp_path / "password").write_text("open sesame\n")
    keys = make_key(tmp_path, password=b"open sesame")
    assert office.set_up(keys).is_refusal("key_password_file")
    assert office.set_up(keys + 'key_password_file = "password"').is_refusal("chmod 600")
    (tmp_path / "password").chmod(0o600)
    office.set_up(keys + 'key_password_file = "password"')
    number, pdf = office.issue(*office.chain)
    issued = pdf.path.read_bytes(), (xml := pdf.path.with_suffix(".xml")).read_bytes()
    pdf.dcc.validate()

    def check(path, trusted="dcc.pem"):
        return aerostat("certificate", "check", path, "--trust", tmp_path / trusted, "--json")

    ids = ["--id-attr:Id", "SignedProperties", "--id-attr:Id", "KeyInfo"]
    pdf.tool("xmlsec1", "--verify", "--trusted-pem", tmp_path / "dcc.pem", *ids, xml)
    make_key(tmp_path, "stranger")
    assert check(xml).json["identifier"] == number and "NOT trusted" in check(xml, "stranger.pem").err
    (forged := tmp_path / "forged.xml").write_bytes(issued[1].replace(b"Acme", b"Acne"))
    assert (check(forged).status, "NOT valid" in check(forged).err) == (1, True)

    assert office.run("backup", tmp_path / "backup.db").status == 0
    secrets = b"open sesame", (tmp_path / "dcc.key").read_bytes().splitlines()[2]
    for file in (tmp_path / "backup.db", *office.data.iterdir(), pdf.path, xml):
        assert not any(secret in file.read_bytes() for secret in secrets)

    # Another computer, with another release and none of the laboratory's files.
    (tmp_path / "new").mkdir()
    restored = Office(tmp_path / "new")
    outcome = restored.run("restore", tmp_path / "backup.db")
    assert outcome.status == 0 and f"Its last certificate is {number}," in outcome.err
    (tmp_path / "dcc.key").unlink()
    monkeypatch.setattr(issuing, "files_of", None)
    again = restored.print(number).path
    assert (again.read_bytes(), again.with_suffix(".xml").read_bytes()) == issued and restored.faults() == []


_TEMPLATE = """<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>
<CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<Reference URI=""><Transforms><Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
</Transforms><DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>
</SignedInfo><SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>"""


def test_another_laboratorys_signature_is_checked_through_its_authority(office, tmp_path):
    make_key(tmp_path, "authority")
    make_key(tmp_path, "seal", issuer="authority", is_rsa=True)
    pdf = office.issue(*office.chain)[1]
    body, end = pdf.path.with_suffix(".xml").read_text("utf-8").rsplit("</", 1)
    (signed := tmp_path / "theirs.xml").write_text(f"{body}{_TEMPLATE}</{end}", "utf-8")
    text = pdf.tool("xmlsec1", "--sign", "--privkey-pem", f"{tmp_path}/seal.key,{tmp_path}/seal.pem", signed)

    def check(content):
        signed.write_text(content, "utf-8")
        return aerostat("certificate", "check", signed, "--trust", tmp_path / "authority.pem", "--json")

    assert check(text).json["signer"] == "CN=seal"
    assert "was changed" in check(text.replace("Acme", "Acne")).err
    assert "cannot be checked" in check(text.replace("#rsa-sha256", "#rsa-sha999")).err


def test_verify_finds_a_certificate_that_is_not_what_was_issued(office, monkeypatch):
    monkeypatch.setattr(issuing, "sha256", lambda data: hashlib.sha256(data + b" "))
    office.draft(*office.chain)
    office.perform("head", "certificate.approve", name="1")
    office.perform("head", "certificate.issue", name="1")
    outcome = office.run("verify")
    assert outcome.status == 1 and "does not hold the files of certificate" in outcome.out


def test_a_correction_names_the_old_certificate_what_changed_and_why(shop):
    first, _ = shop.issue("--order", 1)
    assert shop.draft("--amends", first, "--customer", "Acme").is_refusal("must say why")
    assert shop.draft("--amends", first, "--reason", "None").is_refusal("Nothing differs")
    assert shop.draft("--amends", first, "--only", "20g", "--reason", "x").is_refusal("lacks 20g*, 10g")
    second, pdf = shop.issue("--amends", first, "--customer", "Acme", "--reason", "The name was wrong.")
    assert not pdf.lacks(
        f"an amendment to certificate {first}", "name was wrong.", "Customer A simulated customer Acme"
    )
    assert pdf.dcc.root.findtext(".//dcc:previousReport/dcc:referralID", None, NAMESPACES) == first
    pdf.dcc.validate()

    # The reference's certificate was copied wrongly.
    old = shop.run("inventory", "history", "R10g").json["calibrations"][0]
    (table := shop.folder / "r.csv").write_text(
        "id,date,due,conventional_correction_mg,u_conventional_correction_mg\n"
        f"R10g,{old['date']},{old['due']},{old['conventional_correction_mg'] - 0.002},0.002\n"
    )
    (warning,) = shop.run("inventory", "import", table).json["warnings"][-1:]
    assert f"Certificate {second} of Acme is in doubt" in warning
    assert (states(shop, "--standard", "R10g"), states(shop, "--standard", "R1g")) == (
        ["amended", "issued"],
        [],
    )

    final = shop.run("order", "show").json["results"][-1]
    assert second in " ".join(shop.run("result", "withdraw", final, "--reason", "R10g").json["warnings"])
    assert shop.draft("--replaces", second, "--reason", "R10g").is_refusal("Order 1 is open")
    assert shop.run("order", "accept", 1, "--reason", "As before").status == 0
    assert shop.draft("--replaces", first, "--reason", "R10g").is_refusal(f"already corrected by {second}")
    third, pdf = shop.issue("--replaces", second, "--reason", "A reference's value was wrong.")
    assert not pdf.lacks(f"replaces certificate {second}", "10g Conventional mass correction", "Acme")
    assert not pdf.lacks(f"Certificate {first}, which was amended, is no longer valid")
    assert shop.run("certificate", "show", first).json["corrected_by"] == third
    assert (
        states(shop) == ["replaced", "replaced", "issued"] and third.endswith("0003") and shop.faults() == []
    )
