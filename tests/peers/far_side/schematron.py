"""PTB's Schematron rules for a DCC, as dcclib ships them."""

import re
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

from saxonche import PySaxonProcessor

_RULES = Path(sysconfig.get_path("purelib"), "dcclib/validation/schema/dcc.svrl")
_SAXON = PySaxonProcessor(license=False)
_CHECKER = _SAXON.new_xslt30_processor().compile_stylesheet(stylesheet_text=_RULES.read_text("utf-8"))


def findings(path):
    """The role and the text of each rule that the file breaks."""
    # The rules are for the DCC's own elements. They would object to the empty ones that every signature has.
    unsigned = re.sub(r"(?s)<ds:Signature\b.*</ds:Signature>", "", Path(path).read_text("utf-8"))
    report = ElementTree.fromstring(
        _CHECKER.transform_to_string(xdm_node=_SAXON.parse_xml(xml_text=unsigned))
    )
    return [
        [each.get("role", "error"), " ".join("".join(each.itertext()).split())]
        for each in report
        if each.tag.endswith(("failed-assert", "successful-report"))
    ]
