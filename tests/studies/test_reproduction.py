import json

import numpy as np
import pandas as pd
import pytest

from cvxsec import Scenario, solve
from cvxsec.studies.reproduction.claims import Curves
from cvxsec.studies.reproduction.verdicts import Inequality, judge


def test_draws_every_figure_from_the_draws_that_it_names(command, tmp_path):
    flags = ["reproduce", "--trials", 2, "--workers", 1, "--out", "paper", "--json"]
    code, out, _ = command(*flags)
    assert code == 0
    for number in range(2, 9):
        assert (tmp_path / f"paper/fig{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"paper/fig{number}.pdf").read_bytes().startswith(b"%PDF")
    solutions = [solve(Scenario(receiver="II", d_sj=2.5).draw(0, trial)) for trial in range(2)]
    for number, quantity in {6: "rate", 8: "alpha2"}.items():
        row = pd.read_csv(f"paper/fig{number}.csv").query("d_sj == 2.5 and scheme == 'optimal'")
        assert row["mean"].item() == pytest.approx(
            np.mean([getattr(s, quantity) for s in solutions])
        )
    assert " 0 failed" in json.loads(out)["run"]
    assert {claim["figure"] for claim in json.loads(out)["claims"]} == set(range(2, 9))
    code, _, err = command(*flags)
    assert (code, "already exists" in err) == (2, True)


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
        {"scheme": "s", "d_sj": place, "trial": trial, "rate": rate + trial}
        for place, rate in {1: 9, 2: 5, 3: 6, 4: 8}.items()
        for trial in range(3)
    ]
    curves = Curves(pd.DataFrame(rows), "d_sj")
    true = curves.valley("s"), curves.lowest("s", 2), curves.lowest("s", 1, sign=-1)
    false = curves.valley("s", sign=-1), curves.lowest("s", 3), curves.rising("s")
    assert [judge(claim).verdict for claim in true + false] == ["held"] * 3 + ["not held"] * 3
