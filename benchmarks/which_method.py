"""Rewrite the table of docs/which-method.md. Run: python benchmarks/which_method.py"""

import re
from pathlib import Path

import unthin

TOYS, EVENTS = 400, 1e7
LINEAR = "binomial:eff=0.7,slope=-5e-4,at=40"
TRUTH = "two-component:mean=40,mean2=25,share=0.05"
CASES = {
    "exact binomial": (LINEAR, {}),
    "exact Gaussian": ("gaussian:eff=0.7,alpha=2", {}),
    "simulated flat": (LINEAR, {"simulated": 1e7}),
    "simulated as Poisson(40)": (LINEAR, {"simulated": 1e7, "simulated_truth": "poisson:mean=40"}),
}


def cell(value):
    if value.value is None:
        return "singular"
    if value.spread is None or value.spread > 1e6:
        return "blows up" + " ‡" * (not value.reliable)
    text = f"{value.value - value.truth:+.2g} / {value.spread:.2g} / {value.coverage:.0%}"
    text = re.sub(r"(\d(?:\.\d)?)e\+0([2-5])", lambda m: f"{float(m[0]):.0f}", text)
    return text + ("" if value.reliable_share > 0.95 else " †" if value.reliable else " ‡")


def column(response, options):
    variants = {"": {"method": "all"}, ", 4 steps": {"method": "bayes", "iterations": 4}}
    variants |= {", `--fit binomial`": {"fit": "binomial"}} if options else {}
    cells = {}
    for suffix, variant in variants.items():
        given = {"events": EVENTS, "toys": TOYS, "order": 6, "seed": 1} | options | variant
        for result in unthin.closure(TRUTH, response, **given):
            cells[f"`{result.method}`{suffix}"] = cell(result["K4/K2"])
    return cells


if __name__ == "__main__":
    columns = [column(*case) for case in CASES.values()]
    header = ["method", *CASES]
    body = [[name, *(cells.get(name, "–") for cells in columns)] for name in max(columns, key=len)]
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])
    page = Path(__file__).parent.parent / "docs" / "which-method.md"
    before, _, after = page.read_text().split("<!-- table -->")
    page.write_text(f"{before}<!-- table -->\n\n{table}\n<!-- table -->{after}")
