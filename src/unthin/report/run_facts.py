"""What shaped the results, in words: the selection, weights, maps, corrections and cut flow."""

from itertools import starmap
from pathlib import Path

from unthin.arrays import Json
from unthin.errors import OutputError, listing
from unthin.report.layout import Block, Cell
from unthin.report.naming import with_value
from unthin.results.collection import ResultList
from unthin.results.result import PlainResult
from unthin.results.rounding import with_error

_VOLUME = {"sources": "removed, by the sources of each class", "proxy": "removed, by the proxy"}
_RESIDUAL = {
    "removed": "residual removed",
    "fitted": "residual removed by a model",
    "kept": "residual kept",
    None: "maps alone",
}


def runs_of(results: object) -> list[Json]:
    """List the `inputs` of each run that these results come from."""
    inputs = results.inputs if isinstance(results, ResultList) else {}
    return list(inputs.get("runs", [inputs]))


def run_of(result: PlainResult, results: object) -> Json:
    """Find the `inputs` of the run that one of these results comes from."""
    runs = runs_of(results)
    fitting = [run for run in runs if (run.get("labels") or {}).items() <= result.labels.items()]
    named = [
        run
        for run in fitting
        if result.labels.get("run", "?") in (run.get("name"), Path(run.get("name", "")).stem)
    ]
    return max(named or fitting, key=lambda run: len(run.get("labels") or {}), default={})


def systematics_rule(result: PlainResult, results: object) -> str:
    """Give the rule by which one of these results got its systematic errors."""
    return str(run_of(result, results).get("systematics") or "paired")


def _simulation(record: Json | None) -> str:
    if not record:
        return ""
    ranges = (_range_of(record, key) for key in ("efficiency", "purity", "relative_yield"))
    parts = [f"{record['events']:,} events", *ranges, _RESIDUAL[record["residual"]]]
    return ", ".join(filter(None, parts))


def _identification(record: Json | None) -> str:
    if not record:
        return ""
    signals = listing(signal["signal"] for signal in record["signals"])
    parts = [f"{listing(record['kinds'])} by {signals}", _range_of(record, "effective_efficiency")]
    if fit := record.get("fit"):
        parts.append(fitted_signals(fit))
    for signal in record["signals"]:
        if offset := signal.get("shared_offset"):
            parts.append(
                f"the tracks of an event share an offset of {offset:.2g} in {signal['signal']}"
            )
    return "; ".join(filter(None, parts))


def found_in(of_signal: Json) -> str:
    """Say what the fit has found for one signal. ± is the spread over the groups."""
    return ", ".join(
        f"{name} {mean:.2f} ± {spread:.2f}" for name, (mean, spread) in of_signal.items()
    )


def fitted_signals(fit: Json) -> str:
    """Say that for every signal."""
    found = " and ".join(
        f"{name}: {found_in(of_signal)}" for name, of_signal in fit["signals"].items()
    )
    return f"fitted to {fit['tracks']:,} tracks, {found}"


def _range_of(record: Json, key: str) -> str:
    """Say between which values a figure lies, over the classes and species."""
    known = sorted(
        described[key] for described in record["classes"] if described.get(key) is not None
    )
    ends = dict.fromkeys(f"{end:.3f}" for end in (*known[:1], *known[-1:]))
    return f"{key.replace('_', ' ')} {' to '.join(ends)}" if ends else ""


def facts(inputs: Json) -> dict[str, str]:
    """Say what shaped one run, by subject."""
    reading = inputs.get("reading") or {}
    options = inputs.get("options") or {}
    pileup = inputs.get("pileup")
    scanned = options.get("scan") or {}
    defined = (options.get("define") or {}).items()
    said = {
        "selection": inputs.get("selection") or reading.get("select"),
        "definitions": "; ".join(f"{k} = {v}" for k, v in defined if k not in scanned),
        "quantities": "; ".join(f"{k} = {v}" for k, v in (options.get("quantity") or {}).items()),
        "event weight": reading.get("weight") and (options.get("weight") or reading["weight"]),
        "track efficiency": reading.get("track_efficiency")
        and (options.get("track_efficiency") or reading["track_efficiency"]),
        "simulation": _simulation(inputs.get("simulation")),
        "identification": _identification(inputs.get("identification")),
        "purity": reading.get("purity") and f"{reading['purity']}, {reading['background']}",
        "classes": ", ".join(
            f"{described['label']} from {described['from']} ({described['share']:.2%})"
            for described in inputs.get("classes") or ()
            if "share" in described
        ),
        "pile-up share": pileup and with_error(pileup["value"], pileup["error"] or None),
        "volume fluctuations": _VOLUME.get(inputs.get("volume") or ""),
        "systematic errors": inputs.get("systematics") and f"by the rule {inputs['systematics']}",
    }
    for entry in inputs.get("maps") or ():
        said[f"maps of {entry['class']}" if entry["class"] else "maps"] = listing(
            entry["tables"], 6
        )
    return {subject: str(text) for subject, text in said.items() if text}


def cut_flow(inputs: Json) -> Block | None:
    """Tabulate what each cut leaves, at each point of a scan. Without a cut there is no table."""
    flows = inputs.get("cut_flows") or [{"scan": None, "cut_flow": inputs.get("cut_flow") or []}]
    steps = list(dict.fromkeys((e["of"], e["cut"]) for flow in flows for e in flow["cut_flow"]))
    if len(steps) == len({rows for rows, _ in steps}):
        return None
    left = [{(e["of"], e["cut"]): e["left"] for e in flow["cut_flow"]} for flow in flows]
    rows: list[list[Cell]] = [
        [
            f"{step[0]}: {step[1]}"[:70],
            *(f"{of_variant[step]:,}" if step in of_variant else "–" for of_variant in left),
        ]
        for step in steps
    ]
    header = [", ".join(starmap(with_value, (f["scan"] or {}).items())) or "left" for f in flows]
    return Block(", ".join(filter(None, ["Cut flow", inputs.get("name")])), ["", *header], rows)


def run_list(results: object) -> str:
    """Write the outliers of `--monitor`, in a form that `in` reads."""
    records = [inputs["monitor"] for inputs in runs_of(results) if inputs.get("monitor")]
    if not records:
        raise OutputError("a run list needs results with --monitor.")
    outliers = sorted({outlier for record in records for outlier in record["outliers"]})
    head = f"# {len(outliers)} outlying value(s) of {' '.join(records[0]['column'].split())}"
    return "".join(f"{line}\n" for line in (head, *outliers))


def lines(results: object) -> list[str]:
    """Write the facts of every run, one a line."""
    return [
        f"{inputs['name'] + ', ' if 'name' in inputs else ''}{subject}: {text}"
        for inputs in runs_of(results)
        for subject, text in facts(inputs).items()
    ]
