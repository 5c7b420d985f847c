from pathlib import Path

import numpy as np
from support import as_csv, codes, poisson, simulated

import unthin


def test_a_warning_is_printed_once_and_names_what_it_concerns(cli):
    rng = np.random.default_rng(0)
    ref = np.repeat([1, 2, 3], [50, 300, 100_000])
    Path("e.csv").write_text(
        as_csv({"ref": ref, "n": rng.poisson(9, len(ref)), "anti": rng.poisson(5, len(ref))})
    )
    cli("correct", "e.csv", "--classes", "1,2,3")
    assert "from order 3; 1 ≤ ref < 2, 2 ≤ ref < 3)" in cli.err
    cli("correct", "e.csv", "--classes", "1,2,3", "--verbose")
    (line,) = [line for line in cli.err.splitlines() if "[too-few-events]" in line]
    assert "order 3 and above for 1 ≤ ref < 2" in line
    assert "order 4 and above for 2 ≤ ref < 3" in line
    assert "ref ≥ 3" not in line


def test_the_warnings_list_exactly_the_unreliable_values():
    result = unthin.correct([90_000, 9000, 450, 15], 0.5, order=6).one()
    named = {name for note in result.warnings for name in note.values}
    assert named == {name for name, value in result.values.items() if not value.reliable} != set()


def test_a_fault_of_one_response_spares_the_other_species():
    joint = 1e6 * np.outer(poisson(3.5), poisson(3.5))
    good, bad = (
        simulated(m, 30, 10**5) for m in (unthin.Binomial(0.7), unthin.BetaBinomial(0.7, 9))
    )
    results = unthin.correct(joint, good, anti_response=bad, fit="binomial", order=1)
    assert ["bad-fit" in codes(each) for each in results] == [False, True, True]
