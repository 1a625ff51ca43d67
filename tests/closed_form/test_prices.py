import pytest

from cvxsec import Scenario
from cvxsec.closed_form.dual_function import lagrangian
from cvxsec.closed_form.dual_method import prices
from cvxsec.closed_form.surrogate import maximise_surrogate, surrogate_bound
from cvxsec.methods.mm_search import usual_start


@pytest.fixture
def steps(monkeypatch):
    """At this size, each call of the compiled search is one step in λ."""
    taken, search = [], prices._search

    def counted(*arguments):
        taken.append(1)
        assert len(taken) < 25, "The search is chasing a tolerance that rounding rules out."
        return search(*arguments)

    monkeypatch.setattr(prices, "_search", counted)
    return taken


def test_the_widest_surrogate_takes_few_steps(steps):
    problem = Scenario(receiver="II", subcarriers=65_536).draw()
    at = usual_start(problem, 0.8)
    lam, mu = best = maximise_surrogate(problem, at)[1]
    for nearby in ((1.01 * lam, mu), (0.99 * lam, mu), (lam, 1.01 * mu), (lam, 0.99 * mu)):
        assert surrogate_bound(problem, at, best) < surrogate_bound(problem, at, nearby)


def test_a_tolerance_below_rounding_ends_where_a_sensible_one_does(steps):
    model = lagrangian(Scenario(subcarriers=8192).draw(), None)
    sensible = prices.find_prices(model, 1e-9).bound
    steps.clear()
    assert prices.find_prices(model, 0.0).bound == pytest.approx(sensible, rel=1e-9)
