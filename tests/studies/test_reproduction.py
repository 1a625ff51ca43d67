import json
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from cvxsec import Scenario, solve
from cvxsec.studies.reproduction.curves import Curves
from cvxsec.studies.reproduction.verdicts import Inequality, judge


def test_draws_every_figure_from_the_draws_that_it_names(command, tmp_path):
    setup = "--subcarriers 8 --noise -60dBm --d-sd 10 --d-se 12 --d-sj 0.7"
    flags = ["reproduce", *setup.split(), "--trials", 2, "--workers", 1, "--out", "paper", "--json"]
    code, out, _ = command(*flags)
    assert code == 0
    for number in range(2, 9):
        assert (tmp_path / f"paper/fig{number}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / f"paper/fig{number}.pdf").read_bytes()
        assert (pdf.startswith(b"%PDF"), b"/Type3" in pdf) == (True, False)
    scenario = Scenario(subcarriers=8, noise="-60 dBm", d_sd=10, d_se=12, d_sj=0.7)
    for number, quantity, places, last in (
        (3, "rate", 5, {"source_power": "40 dBm"}),
        (6, "rate", 9, {"receiver": "II", "d_sj": 9}),
        (8, "alpha2", 9, {"receiver": "II", "d_sj": 9}),
    ):
        means = pd.read_csv(f"paper/fig{number}.csv").query("scheme == 'optimal'")["mean"]
        solutions = [solve(scenario.replace(**last).draw(0, trial)) for trial in range(2)]
        assert len(means) == places
        assert means.iloc[-1] == pytest.approx(np.mean([getattr(s, quantity) for s in solutions]))
    run, claims = json.loads(out)["run"], pd.DataFrame(json.loads(out)["claims"])
    assert "not the paper's: subcarriers = 8, noise = -60 dBm, d_sj = 0.7" in run
    assert " 0 failed" in run
    assert set(claims["figure"]) == set(range(2, 9))
    assert "α2 is lowest at 5 m" in set(claims["claim"])
    verdicts = [verdict for verdict, _ in groupby(claims["verdict"])]
    assert verdicts == ["not held", "within noise", "held"]
    code, _, err = command(*flags)
    assert (code, "already exists" in err) == (2, True)


@pytest.mark.parametrize(
    ("factor", "evidence"),
    [
        (0.98, "Ours is 2% lower than theirs."),
        (1.00005, "Ours is 0.005% higher than theirs, which is too little to count."),
        (1.256, "In the closest case, ours is 26% higher than theirs."),
        (6.7, "In the closest case, ours is 6.7 times as high as theirs."),
    ],
)
def test_the_evidence_is_a_sentence_about_the_deciding_comparison(factor, evidence):
    theirs = np.linspace(9, 11, 20)
    deciding = Inequality("ours is {} theirs", factor * theirs, theirs)
    verdict = judge([Inequality("another is {} it", 10 * theirs, theirs), deciding])
    assert verdict.evidence == evidence
    assert (verdict.difference, verdict.reference) == pytest.approx((10 * (factor - 1), 10))


@pytest.mark.parametrize(("shift", "verdict"), [(1, "held"), (-1, "not held"), (0, "within noise")])
def test_a_verdict_follows_the_paired_differences(shift, verdict):
    rng = np.random.default_rng(0)
    shared = 100 + 20 * rng.normal(size=50)
    clear = Inequality("clear", shared + 5, shared)
    doubtful = Inequality("doubtful", shared + shift + rng.normal(size=50), shared)
    assert judge([clear, doubtful]).verdict == verdict
    assert judge([clear, doubtful], needed=1).verdict == "held"


def test_a_curves_shape_is_read_from_the_data():
    rows = [
        {"scheme": "mm", "d_sj": place, "trial": trial, "rate": rate + trial}
        for place, rate in {1: 9, 2: 5, 3: 6, 4: 8}.items()
        for trial in range(3)
    ]
    curves = Curves(pd.DataFrame(rows), "d_sj")
    true = curves.valley(["mm"]), curves.lowest(["mm"], 2), curves.highest(["mm"], 1)
    false = curves.hill(["mm"]), curves.lowest(["mm"], 3), curves.rising(["mm"])
    assert [judge(claim).verdict for claim in true + false] == ["held"] * 3 + ["not held"] * 3
