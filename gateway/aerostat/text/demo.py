"""The outcome of a demo as text, beside the simulator's truth."""

import shlex

from aerostat.text.fits import Document, aerostatic_text, value_and_u
from aerostat.text.layout import facts, paragraphs, table, wrapped
from aerostat.text.numbers import duration, fixed, matching, rounded, rounded_up
from aerostat.text.runs import SIMULATED


def _design_beside_truth(result: Document, truth: Document) -> str:
    key, actual = "conventional_correction_mg", {each["id"]: each for each in truth["weights"]}
    rows = [
        [weight["id"], weight["role"], *value_and_u(weight, key, "+"), rounded(true, weight[f"u_{key}"], "+"),
         fixed((weight[key] - true) / weight[f"u_{key}"], 1, "+")]
        for weight in result["weights"]
        for true in [actual[weight["id"]][key]]
    ]  # fmt: skip
    return paragraphs(
        "Conventional mass less nominal, in mg (u is the standard uncertainty)",
        table(["Weight", "Role", "Result", "u", "Truth", "Error/u"], rows, text_columns=2),
        "\n".join(
            wrapped(f"{check['id']} against its certificate: En = {check['en']:+.2f}")
            for check in result["checks"]
        ),
    )


def _order_beside_truth(order: Document, truth: Document) -> str:
    key, rows = "conventional_correction_mg", []
    before, after = ({each["id"]: each[key] for each in truth[name]} for name in ("as_found", "weights"))
    for weight in order["weights"]:
        stages = (("as found", "as_found", before), ("as left" * bool(weight["treatments"]), "result", after))
        for stage, name, actual in stages:
            if found := weight[name]:
                true_mg, U_mg = actual[weight["id"]], found["U_mg"]
                numbers = matching(found[key], U_mg, "+"), rounded_up(U_mg), matching(true_mg, U_mg, "+")
                error = fixed((found[key] - true_mg) / U_mg, 1, "+")
                rows.append([f"{weight['marking']} {stage}", found["verdict"], *numbers, error])
    return paragraphs(
        f"Order {order['order']}, class {order['accuracy_class']}: conventional mass less nominal, in mg",
        table(["Weight", "Verdict", "Result", "U", "Truth", "Error/U"], rows, text_columns=2),
    )


def demo_text(demo: Document) -> str:
    beside_truth = aerostatic_text if demo["procedure"] == "aerostatic" else _design_beside_truth
    effort = f"{duration(3600 * demo['rig_time_h'])}, {demo['readings']} readings, seed {demo['seed']}"
    if "order" in demo:
        figures = _order_beside_truth(demo["order"], demo["truth"])
    else:
        figures = beside_truth(demo["result"], demo["truth"]) if demo["result"] else "The run has no result."
    return paragraphs(
        f"{SIMULATED}\n{figures}",
        facts(
            [
                ("Rig time", effort),
                *([("Certificate", issued["pdf"])] if (issued := demo.get("certificate")) else []),
                ("Sync", f"the hub holds {demo['hub_records']} of the journal's {demo['records']} records"),
                (
                    "See more",
                    f"aerostat {'order' if 'order' in demo else 'run'} show --data "
                    f"{shlex.quote(demo['data'])}",
                ),
            ]
        ),
    )
