"""XAdES signatures of a DCC. No message here may quote the key's file, or its password."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aerostat.errors import AerostatError, InputError
from aerostat.journal.kinds.certificates import Profile
from aerostat.model import Json
from aerostat.tables.dcc import parsed_dcc
from aerostat.tables.text import name_of, read_bytes

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

_SIGNATURE = "{http://www.w3.org/2000/09/xmldsig#}Signature"


def _certificates(path: Path) -> list[Certificate]:
    from cryptography import x509

    try:
        return x509.load_pem_x509_certificates(read_bytes(path))
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{path}: holds no X.509 certificate in PEM form. Check that it is the right file."
        ) from None


def signing_key(profile: Profile) -> tuple[Any, list[Certificate]]:
    """With its certificate, and any others of its chain."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric import ec, rsa
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    assert profile.signing_key and profile.signing_certificate
    data, chain = read_bytes(Path(profile.signing_key)), _certificates(Path(profile.signing_certificate))
    password = (
        read_bytes(Path(profile.key_password_file)).rstrip(b"\r\n") if profile.key_password_file else None
    )
    try:
        key = load_pem_private_key(data, password)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            f"{profile.signing_key}: cannot be read as a private key in PEM form. If it is encrypted, check "
            "key_password_file."
        ) from None
    if (
        not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey)
        or key.public_key() != chain[0].public_key()
    ):
        raise InputError(
            f"{profile.signing_key}: is not the RSA or EC key of {profile.signing_certificate}. Check both "
            "files."
        )
    if not chain[0].not_valid_before_utc <= datetime.now(UTC) <= chain[0].not_valid_after_utc:
        raise InputError(
            f"{profile.signing_certificate}: is not valid today. Renew it, or correct this computer's clock."
        )
    return key, chain


def _tree(xml: bytes) -> Any:
    from lxml import etree

    return etree.fromstring(xml, etree.XMLParser(resolve_entities=False, no_network=True))


def _fill(*parts: Any, **_: Any) -> None:
    """PTB's rules forbid an empty element, even in a signature. Their schema lets these hold text."""
    for element in parts[0].iter(
        "{*}CanonicalizationMethod", "{*}SignatureMethod", "{*}DigestMethod", "{*}Transform"
    ):
        element.text = element.get("Algorithm")


def sign(xml: bytes, profile: Profile) -> bytes:
    from lxml import etree
    from signxml.algorithms import SignatureMethod
    from signxml.xades.xades import XAdESDataObjectFormat, XAdESSigner

    key, chain = signing_key(profile)
    signer = XAdESSigner(
        data_object_format=XAdESDataObjectFormat(
            Description="Digital calibration certificate", MimeType="text/xml"
        ),
        signature_algorithm=SignatureMethod.ECDSA_SHA256
        if hasattr(key, "curve")
        else SignatureMethod.RSA_SHA256,
    )
    signer.signed_signature_properties_annotators.append(_fill)
    signer.signature_annotators.append(_fill)
    signed = signer.sign(_tree(xml), key=key, cert=chain, always_add_key_value=False)
    return bytes(etree.tostring(signed, xml_declaration=True, encoding="utf-8"))


def check_signature(path: Path, trusted: Path) -> Json:
    """`trusted` holds the signer's certificate, or that of an authority above it."""
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature
    from lxml import etree
    from signxml.exceptions import SignXMLException
    from signxml.xades.xades import XAdESSignatureConfiguration, XAdESVerifier

    anchors, xml, name = _certificates(trusted), read_bytes(path), name_of(path)
    if xml.startswith(b"%PDF"):
        raise InputError(
            f"{name}: is a PDF. The signature is in the XML file that is attached to it. Save and check that."
        )
    identifier = parsed_dcc(xml, name).findtext(".//{*}uniqueIdentifier")
    if not (signatures := _tree(xml).findall(f".//{_SIGNATURE}")):
        raise AerostatError(f"{name}: is not signed.")
    try:
        (signature,) = signatures
        text = signature.findtext(".//{*}X509Certificate") or ""
        pem = f"-----BEGIN CERTIFICATE-----\n{text.strip()}\n-----END CERTIFICATE-----\n"
        signer = x509.load_pem_x509_certificate(pem.encode())
        signed = datetime.fromisoformat(signature.findtext(".//{*}SigningTime") or "")
        trust: Json = {"x509_cert": signer} if signer in anchors else {"ca_pem_file": str(trusted)}
        # A certificate outlives the key's. With no time stamp, the time is the signer's own word.
        expected = XAdESSignatureConfiguration(
            location="./", expect_references=True, verification_time=signed
        )
        parts = XAdESVerifier().verify(xml, expect_config=expected, **trust)
        if not any(
            each.signed_xml is not None and each.signed_xml.tag == _tree(xml).tag for each in parts
        ) or not signature.xpath("*/*[@URI='']"):
            raise ValueError("it does not cover the whole document")
    except (SignXMLException, InvalidSignature, etree.LxmlError, ValueError) as error:
        raise AerostatError(
            f"{name}: the signature is NOT valid ({error}). The file was changed, or another key has signed "
            "it."
        ) from None
    return {
        "valid": True,
        "identifier": identifier,
        "signer": signer.subject.rfc4514_string(),
        "signed": signed.isoformat(),
    }
