"""The outcome of a demo as text, beside the simulator's truth."""

import shlex

from aerostat import registry
from aerostat.model import Json
from aerostat.rounding import duration, fixed, matching, measured, rounded, rounded_up
from aerostat.views.layout import SIMULATED, facts, paragraphs, table


def _order_beside_truth(order: Json, truth: Json) -> str:
    key = "conventional_correction_mg"
    rows = []
    before, after = ({each["id"]: each[key] for each in truth[name]} for name in ("as_found", "weights"))
    for weight in order["weights"]:
        stages = (
            ("as found", "as_found", before),
            (("as left" if weight["treatments"] else ""), "result", after),
        )
        for stage, name, actual in stages:
            if found := weight[name]:
                true_mg = actual[weight["id"]]
                U_mg = found["U_mg"]
                numbers = matching(found[key], U_mg, "+"), rounded_up(U_mg), matching(true_mg, U_mg, "+")
                error = fixed((found[key] - true_mg) / U_mg, 1, "+")
                rows.append([f"{weight['marking']} {stage}", found["verdict"], *numbers, error])
    return paragraphs(
        f"Order {order['order']}, class {order['accuracy_class']}: conventional mass less nominal, in mg",
        table(["Weight", "Verdict", "Result", "U", "Truth", "Error/U"], rows, text_columns=2),
    )


def _densities_beside_truth(result: Json, truth: Json) -> str:
    actual = {each["id"]: each["density_kg_m3"] for each in truth["weights"]}
    rows = []
    for each in result["weights"][1:]:
        found, u, true = each["density_kg_m3"], each["u_density_kg_m3"], actual[each["id"]]
        rows.append([each["id"], *measured(found, u), rounded(true, u), fixed((found - true) / u, 1, "+")])
    return table(["Density (kg/m³)", "Result", "u", "Truth", "Error/u"], rows)


def demo_text(demo: Json) -> str:
    effort = f"{duration(3600 * demo['rig_time_h'])}, {demo['readings']} readings, seed {demo['seed']}"
    if "order" in demo:
        figures = _order_beside_truth(demo["order"], demo["truth"])
        if demo["procedure"] == "volumes" and demo["result"]:
            figures = paragraphs(figures, _densities_beside_truth(demo["result"], demo["truth"]))
    elif demo["result"]:
        kind = registry.load(registry.PROCEDURES, demo["procedure"]).result_type
        figures = kind.model_validate(demo["result"]).beside_truth(demo["truth"])
    else:
        figures = "The run has no result."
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
