"""Rewrite the tables of docs/which-method.md. Run: python benchmarks/which_method.py"""

import re
from pathlib import Path

import unthin

TOYS, EVENTS = 400, 1e7
LINEAR = "binomial:eff=0.7,slope=-5e-4,at=40"
TRUTHS = {
    "Poisson": "poisson:mean=40",
    "NBD": "nbd:mean=40,k=100",
    "two comp.": "two-component:mean=40,mean2=25,share=0.05",
}
CASES = {
    "Exact: binomial, ε = 0.7 − 0.0005 (N − 40)": (LINEAR, {}),
    "Exact: Gaussian, ε = 0.7, α = 2": ("gaussian:eff=0.7,alpha=2", {}),
    "Simulated: that binomial, 10⁷ events flat in N": (LINEAR, {"simulated": 1e7}),
    "Simulated: that binomial, 10⁷ events of Poisson(40)": (
        LINEAR,
        {"simulated": 1e7, "simulated_truth": TRUTHS["Poisson"]},
    ),
}
QUANTITIES = ("K4/K2", "K6/K2")


def cell(value):
    if value.value is None:
        return "singular"
    if value.spread is None or value.spread > 1e6:
        return "blows up" + " ‡" * (not value.reliable)
    text = f"{value.value - value.truth:+.2g} / {value.spread:.2g} / {value.coverage:.0%}"
    text = re.sub(r"(\d(?:\.\d)?)e\+0([2-5])", lambda m: f"{float(m[0]):.0f}", text)
    return text + ("" if value.reliable_share > 0.95 else " †" if value.reliable else " ‡")


def table(response, options):
    variants = {"": {"method": "all"}, ", 4 steps": {"method": "bayes", "iterations": 4}}
    variants |= {", `--fit binomial`": {"fit": "binomial"}} if options else {}
    rows = {}
    for truth in TRUTHS.values():
        for suffix, variant in variants.items():
            given = {"events": EVENTS, "toys": TOYS, "order": 6, "seed": 1} | options | variant
            for result in unthin.closure(truth, response, **given):
                rows.setdefault(f"`{result.method}`{suffix}", []).append(result)
    header = ["method", *(f"{name}, {truth}" for name in QUANTITIES for truth in TRUTHS)]
    body = [[name, *(cell(r[q]) for q in QUANTITIES for r in own)] for name, own in rows.items()]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])


if __name__ == "__main__":
    page = Path(__file__).parent.parent / "docs" / "which-method.md"
    tables = "".join(f"\n### {title}\n\n{table(*case)}" for title, case in CASES.items())
    before, _, after = page.read_text().split("<!-- tables -->")
    page.write_text(f"{before}<!-- tables -->\n{tables}\n<!-- tables -->{after}")
