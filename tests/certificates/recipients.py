"""What customers' own programs make of a certificate. `make recipients` installs them, and runs this."""

import os
import subprocess
from pathlib import Path

import pytest

from support.certificates import make_key

TOOLS = Path(os.environ["AEROSTAT_RECIPIENTS"])
SOURCES = Path(__file__).with_name("verifiers")
_DCCLIB = "import sys; from dcclib.signature import *; DCCVerifier(sys.argv[2]).verify_path(sys.argv[1])"
VERIFIERS = {
    "java": ["bin/java", SOURCES / "Verify.java"],
    "dotnet": ["lib/dotnet/dotnet", TOOLS / "verify/verify.dll"],
    "dcclib": ["dcclib/bin/python", "-c", _DCCLIB],
}


def run(program, *arguments):
    environment = os.environ | {"JAVA_HOME": f"{TOOLS}/lib/jvm", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT": "1"}
    return subprocess.run([TOOLS / program, *arguments], capture_output=True, text=True, env=environment)


@pytest.mark.parametrize(
    ("verifier", "is_plain", "is_rsa"),
    [
        ("java", False, False),
        ("java", False, True),
        ("java", True, True),
        ("dotnet", False, True),
        ("dotnet", True, True),
        ("dcclib", True, True),
    ],
)
def test_the_signature_verifies_until_the_file_is_changed(office, tmp_path, verifier, is_plain, is_rsa):
    office.set_up(make_key(tmp_path, is_rsa=is_rsa) + f"plain_signature = {str(is_plain).lower()}")
    xml = office.issue(*office.chain)[1].path.with_suffix(".xml")
    done = run(*VERIFIERS[verifier], xml, tmp_path / "dcc.pem")
    assert done.returncode == 0, done.stderr
    xml.write_bytes(xml.read_bytes().replace(b"Acme", b"Acne"))
    assert run(*VERIFIERS[verifier], xml, tmp_path / "dcc.pem").returncode == 1


@pytest.mark.parametrize("logo", ["logo.png", "logo.svg", "logo.jpg"])
def test_the_pdf_is_pdf_a(shop, logo):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2, 1))
    figure.add_subplot().plot([0, 1], alpha=0.5)
    figure.savefig(shop.folder / logo, transparent=True)
    assert shop.set_up(laboratory=f'logo = "{logo}"').status == 0
    done = run("bin/verapdf", "--flavour", "3b", "--format", "text", shop.issue("--order", 1)[1].path)
    assert done.stdout.startswith("PASS"), done.stdout + done.stderr
