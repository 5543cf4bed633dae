"""How a file was understood, from its JSON document."""

from aerostat.text.document import Document
from aerostat.text.layout import bullets, facts, paragraphs, table


def inspection_text(found: Document) -> str:
    described = [("Format", found["format"]), ("Read as", found["kind"]), ("Data", found["extent"])]
    rows = [
        [each[key] for key in ("heading", "meaning", "unit", "first", "last")] for each in found["columns"]
    ]
    series = [
        [each["name"], each["method"], str(each["comparisons"]), each["restraint"], each["check"] or ""]
        for each in found["series"]
    ]
    weights = [[each["id"], each["role"], each["nominal"]] for each in found["weights"]]
    return paragraphs(
        facts(described),
        table(["Heading", "Meaning", "Unit", "First row", "Last row"], rows, text_columns=3) if rows else "",
        table(["Series", "Method", "Rows", "Restraint", "Check"], series, text_columns=5) if series else "",
        table(["Weight", "Role", "Nominal"], weights, text_columns=2) if weights else "",
        bullets(found["notes"]) or "Nothing was guessed or left out.",
    )
