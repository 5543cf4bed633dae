"""XAdES signatures of a DCC. No message here may quote the key's file, or its password."""

from __future__ import annotations

import base64
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lxml import etree

from aerostat.errors import AerostatError, InputError
from aerostat.journal.kinds.certificates import Profile
from aerostat.model import Json
from aerostat.tables.dcc import parsed_dcc
from aerostat.tables.text import name_of, read_bytes

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

_XADES = "http://uri.etsi.org/01903/v1.3.2#"
_SIGNATURE = "{http://www.w3.org/2000/09/xmldsig#}Signature"


def _secret(name: str) -> bytes:
    data = read_bytes(Path(name))
    if Path(name).stat().st_mode & 0o077:
        raise InputError(f"{name}: others can read it. Give it to the daemon's user alone, with chmod 600.")
    return data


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
    data = _secret(profile.signing_key)
    chain = _certificates(Path(profile.signing_certificate))
    password = _secret(profile.key_password_file).rstrip(b"\r\n") if profile.key_password_file else None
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


def sign(xml: bytes, profile: Profile) -> bytes:
    from signxml.algorithms import CanonicalizationMethod, SignatureMethod
    from signxml.signer import XMLSigner
    from signxml.xades.xades import XAdESDataObjectFormat, XAdESSigner

    key, chain = signing_key(profile)
    algorithms: Json = {
        "signature_algorithm": SignatureMethod.ECDSA_SHA256
        if hasattr(key, "curve")
        else SignatureMethod.RSA_SHA256,
        # It is the only one that both Java and .NET verify.
        "c14n_algorithm": CanonicalizationMethod.CANONICAL_XML_1_0,
    }
    content = XAdESDataObjectFormat(Description="Digital calibration certificate", MimeType="text/xml")
    signer = (
        XMLSigner(**algorithms)
        if profile.plain_signature
        else XAdESSigner(data_object_format=content, **algorithms)
    )
    root = etree.fromstring(xml)
    if not profile.plain_signature:
        # .NET takes the namespaces around a signature from the root alone.
        etree.cleanup_namespaces(root, top_nsmap={"xades": _XADES}, keep_ns_prefixes=["xades"])
    signed = signer.sign(root, key=key, cert=chain, always_add_key_value=False)
    return bytes(etree.tostring(signed, xml_declaration=True, encoding="utf-8"))


def _is_trusted(
    signer: Certificate, others: list[Certificate], anchors: list[Certificate], when: datetime
) -> bool:
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature

    if not signer.not_valid_before_utc <= when <= signer.not_valid_after_utc:
        return False
    if signer in anchors:
        return True
    for issuer in (*anchors, *others):
        with suppress(ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
            signer.verify_directly_issued_by(issuer)
            is_authority = issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
            if is_authority and _is_trusted(
                issuer, [each for each in others if each != issuer], anchors, when
            ):
                return True
    return False


def check_signature(path: Path, trusted: Path) -> Json:
    """`trusted` holds the signer's certificate, or that of an authority above it."""
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature
    from signxml.exceptions import SignXMLException
    from signxml.verifier import SignatureConfiguration, XMLVerifier

    anchors = _certificates(trusted)
    xml = read_bytes(path)
    name = name_of(path)
    if xml.startswith(b"%PDF"):
        raise InputError(
            f"{name}: is a PDF. The signature is in the XML file that is attached to it. Check that."
        )
    root = parsed_dcc(xml, name)
    signatures = root.findall(f".//{_SIGNATURE}")
    if not signatures:
        raise AerostatError(f"{name}: is not signed.")
    try:
        if len(signatures) > 1 or signatures[0].getparent() is not root:
            raise ValueError("it has several signatures, or one of only a part")
        encoded = signatures[0].findall("{*}KeyInfo//{*}X509Certificate")[:10]
        chain = [
            x509.load_der_x509_certificate(base64.b64decode(each.text or "")) for each in encoded
        ] or anchors
        signer = next(
            (each for each in chain if all(each.subject != one.issuer or one is each for one in chain)),
            chain[0],
        )
        expected = SignatureConfiguration(
            location="./", expect_references=True, verification_time=signer.not_valid_before_utc
        )
        found = XMLVerifier().verify(xml, x509_cert=signer, expect_config=expected)
        parts = [
            each.signed_xml
            for each in (found if isinstance(found, list) else [found])
            if each.signed_xml is not None
        ]
        if not any(each.tag == root.tag for each in parts) or len(list(root.iter(root.tag))) > 1:
            raise ValueError("it does not cover the whole document")
        # A certificate outlives the key's. With no time stamp, the time is the signer's own word.
        times = [text for each in parts if (text := each.findtext(".//{*}SigningTime"))]
        signed = datetime.fromisoformat(
            times[0] if times else (root.findtext(".//{*}issueDate") or "")[:10] or str(date.today())
        )
    except InvalidSignature:
        raise AerostatError(
            f"{name}: the signature is NOT valid. The file was changed after it was signed."
        ) from None
    except (SignXMLException, etree.LxmlError, ValueError) as error:
        raise AerostatError(
            f"{name}: the signature cannot be checked ({error}). Ask its laboratory."
        ) from None
    # A bare day may be the one on which the key's certificate began.
    when = (
        signed.astimezone(UTC)
        if times
        else max(
            signed.astimezone(UTC),
            min(signer.not_valid_before_utc, signed.astimezone(UTC) + timedelta(days=2)),
        )
    )
    subject = signer.subject.rfc4514_string()
    if not _is_trusted(signer, chain, anchors, when):
        raise AerostatError(
            f"{name}: is unchanged, but its signer is NOT trusted by {trusted} on that day: {subject}."
        )
    return {
        "valid": True,
        "identifier": root.findtext(".//{*}uniqueIdentifier"),
        "signer": subject,
        "signed": signed.isoformat(),
    }
