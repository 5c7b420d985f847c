"""The architecture page's recipe for a correction, followed in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from support import ROOT, column

import unthin


def with_line_after(path, anchor, line):
    text = path.read_text()
    assert text.count(anchor) == 1
    path.write_text(text.replace(anchor, anchor + line))


def test_a_new_correction_gets_errors_systematics_stages_and_a_verdict(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text()
    recipe = page[page.index("### A correction") : page.index("### A method")]
    module, option = re.findall(r"```py\n(.*?)```", recipe, re.S)
    package = tmp_path / "unthin"
    shutil.copytree(ROOT / "src" / "unthin", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "corrections" / "noise.py").write_text(module)
    imported = "from unthin.corrections.noise import Noise\n"
    with_line_after(package / "run/corrections_in_order.py", "import Correction\n", imported)
    with_line_after(package / "run/corrections_in_order.py", "    Pileup,\n", "    Noise,\n")
    with open(package / "options" / "estimation.py", "a") as options:
        options.write(textwrap.indent(option, "    "))

    counts = np.bincount(np.random.default_rng(0).poisson(0.5 * (6 + 2), 20_000))
    data = tmp_path / "n.csv"
    data.write_text("n,count\n" + "".join(f"{n},{c}\n" for n, c in enumerate(counts)))
    words = "correct n.csv --efficiency 0.5 --order 6 --noise 2 --vary noise=2.5 -o result.json"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "unthin", *words.split()]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)

    found = unthin.load(tmp_path / "result.json").one()
    without = unthin.correct(data, 0.5, order=6).one()
    assert column(found) == pytest.approx(column(without) - 2)
    assert column(found, "data_error") == pytest.approx(column(without, "data_error"))
    assert column(found, "response_error") == pytest.approx([0.2] * 6)
    # The rule takes the error of the shift, 0.25 − 0.2, from the shift of 0.5 in quadrature.
    assert column(found, "systematic_error") == pytest.approx([(0.5**2 - 0.05**2) ** 0.5] * 6)
    assert list(found.stages) == ["efficiency", "noise"]
    assert found.stages["efficiency"]["K2"].value == pytest.approx(without["K2"].value)
    assert (found["K2"].reliable, found["K6"].reliable) == (True, False)
    assert found.measured == without.measured
    assert json.loads((tmp_path / "result.json").read_text())["inputs"]["noise"] == {"mean": 2}
