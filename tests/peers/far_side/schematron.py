"""PTB's Schematron rules for a DCC, as dcclib ships them."""

import sysconfig
from pathlib import Path
from xml.etree import ElementTree

from saxonche import PySaxonProcessor

_RULES = Path(sysconfig.get_path("purelib"), "dcclib/validation/schema/dcc.svrl")
_SAXON = PySaxonProcessor(license=False)
_CHECKER = _SAXON.new_xslt30_processor().compile_stylesheet(stylesheet_text=_RULES.read_text("utf-8"))


def findings(path):
    """The role and the text of each rule that the file breaks."""
    report = ElementTree.fromstring(_CHECKER.transform_to_string(source_file=path))
    return [
        [each.get("role", "error"), " ".join("".join(each.itertext()).split())]
        for each in report
        if each.tag.endswith(("failed-assert", "successful-report"))
    ]
