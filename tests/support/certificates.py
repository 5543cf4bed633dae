"""An office that issues certificates, and their pages as a reader's program sees them."""

import datetime
import subprocess
from pathlib import Path
from unittest import mock

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from aerostat.journal.writer import Journal
from aerostat.laboratory.changes import carry_out
from support.command import aerostat
from support.documents import Certificate
from support.paths import EXAMPLES
from support.requests import named

EXAMPLE = (EXAMPLES / "certificates/laboratory.toml").read_text()
SETUP = EXAMPLE.replace("Say here how your references are", "Our references are").replace(
    "Say here who signs", "The signer's name"
)


class Pdf:
    def __init__(self, path):
        self.path = Path(path)
        self.lines = self.tool("pdftotext", "-layout", path, "-").replace("\xa0", " ").replace("−", "-")
        self.pages = [" ".join(page.split()) for page in self.lines.split("\f")[:-1]]
        self.text = " ".join(self.pages)

    @staticmethod
    def tool(*command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    @property
    def dcc(self):
        return Certificate(self.path.with_suffix(".xml"))

    def lacks(self, *phrases):
        return [phrase for phrase in phrases if phrase not in self.text]


class Office:
    def __init__(self, folder):
        self.folder, self.data = folder, folder / "data"
        (folder / "cmc.csv").write_text((EXAMPLES / "certificates/cmc.csv").read_text())

    def run(self, *arguments):
        return aerostat(*arguments, "--data", self.data, "--json")

    def set_up(self, issuing="", laboratory="", login="head", by="head"):
        (file := self.folder / "laboratory.toml").write_text(
            SETUP.replace("\n[issuing]", f"{laboratory}\n[issuing]").replace('"head"', f'"{login}"') + issuing
        )
        with mock.patch("aerostat.laboratory.changes.name_of_user", return_value=by):
            return self.run("certificate", "setup", file)

    def perform(self, user, operation, **arguments):
        """As the daemon would for that login."""
        with Journal(self.data) as journal:
            return carry_out(named(operation, **arguments), journal, user).to_json()

    def draft(self, *options):
        return self.run("certificate", "draft", *options)

    def print(self, name):
        return Pdf(self.run("certificate", "print", name, "--output", self.folder, "--overwrite").json["pdf"])

    def issue(self, *options):
        name = str(self.draft(*options).json["draft"])
        self.perform("head", "certificate.approve", name=name)
        issued = self.run("certificate", "issue", name, "--output", self.folder).json
        return issued["number"], Pdf(issued["pdf"])

    def faults(self):
        return self.run("verify").json["faults"]


def make_key(folder, name="dcc", password=None, issuer=None, is_rsa=False):
    """A key and its certificate, which `issuer` or itself signs. Returns the lines of [issuing]."""
    key = rsa.generate_private_key(65537, 2048) if is_rsa else ec.generate_private_key(ec.SECP256R1())
    now = datetime.datetime.now(datetime.UTC)
    day = datetime.timedelta(days=1)
    subject, above = (x509.Name.from_rfc4514_string(f"CN={each}") for each in (name, issuer or name))
    builder = x509.CertificateBuilder(above, subject, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.BasicConstraints(ca=not issuer, path_length=None), critical=True)
    # A qualified seal has only nonRepudiation.
    usage = x509.KeyUsage(not issuer, True, False, False, False, not issuer, False, False, False)
    builder = builder.add_extension(usage, critical=True)
    signer = (
        serialization.load_pem_private_key((folder / f"{issuer}.key").read_bytes(), None) if issuer else key
    )
    (folder / f"{name}.pem").write_bytes(
        builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    )
    secrecy = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, secrecy)
    )
    (folder / f"{name}.key").chmod(0o600)
    return f'signing_key = "{name}.key"\nsigning_certificate = "{name}.pem"\n'
