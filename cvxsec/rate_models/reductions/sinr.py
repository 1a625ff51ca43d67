"""From one rate to its SINR, which is a ratio of affine functions."""

import math
from dataclasses import replace

import numpy as np

from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import one_per_row
from cvxsec.rate_models.numeric.products import Ratios
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.ratios import CharnesCooper


class Sinr(CharnesCooper):
    """For the objective c + w·ln(1 + S / U), the Charnes–Cooper form that maximises S / U."""

    def __init__(self, form: Form) -> None:
        column = int(form.objective.indices.max())
        self._constant, self._weight = form.objective[0, 0], form.objective[0, column]
        rates, entry = form.entry_at(column)
        form = form.with_term(Ratios(rates.arguments[rates.places[entry, :2]], 2, rates.source))
        ratio = one_per_row(1.0, form.width - 1, form.width)
        super().__init__(oriented(replace(form, objective=ratio)))

    @staticmethod
    def fits(form: Form) -> bool:
        """Whether a form's objective is one rate, under no share."""
        columns = form.objective.indices[form.objective.indices > 0]
        if columns.size != 1 or not form.is_term[columns[0]]:
            return False
        term, entry = form.entry_at(columns[0])
        return isinstance(term, Rates) and term.sign > 0 and term.share_columns[entry] == 0

    def score_of(self, sinr: float) -> float:
        """Return the old objective, given the new one."""
        return float(self._constant + self._weight * math.log1p(sinr)) if sinr > -1 else -math.inf

    def level_of(self, score: float) -> float:
        """Undo ``score_of``."""
        with np.errstate(over="ignore"):
            sinr = float(np.expm1((score - self._constant) / self._weight))
        return sinr if score > -math.inf else score

    def slope_at(self, score: float) -> float:
        """Return how much the old objective rises with the new one."""
        return float(self._weight / (1 + self.level_of(score)))
