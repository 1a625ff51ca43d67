"""A checked sweep: all that decides its numbers."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.reading import PathLike
from cvxsec.model import checks
from cvxsec.model.channels import Channels
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import Scenario
from cvxsec.studies.arguments import received, signature
from cvxsec.studies.checkpoint import Checkpoint
from cvxsec.studies.fingerprint import digest
from cvxsec.studies.grid import Base, Grid, built_in_names, grid_points
from cvxsec.studies.held import held, is_cvxpy
from cvxsec.studies.schemes import Scheme
from cvxsec.studies.trial import Call, Schemes, Trial, line_up, run_trial

Source = Scenario | Problem | Sequence[Problem | Channels] | None

DEFAULT_TRIALS = 100
DEFAULT_SOLVER = "closed-form"

_CODE = "a scheme's code or data digest"


class Plan:
    """The arguments are those of ``sweep``."""

    def __init__(
        self,
        source: Source,
        grid: Grid | None = None,
        schemes: Schemes | None = None,
        trials: int | None = None,
        seed: int = 0,
        solver: str = DEFAULT_SOLVER,
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.source = source if isinstance(source, Scenario | None) else _problems(source)
        lineup = line_up(schemes, solver, options)
        has_problem, drawn = source is not None, isinstance(source, Scenario)
        functions = {k: signature(s, has_problem) for k, s in lineup.schemes.items() if callable(s)}
        if not has_problem and len(functions) < len(lineup.schemes):
            raise InputError(
                "The named schemes solve the paper's problem, and this sweep has none. Pass "
                "functions of your own as schemes=, or a Scenario in place of None."
            )
        available = len(self.source) if isinstance(self.source, list) else None
        if trials is None:
            varies = any({"rng", "trial"} & set(each.required) for each in functions.values())
            trials = available or (DEFAULT_TRIALS if drawn or varies else 1)
        name = "trials" if available is None else "trials (one for each problem given)"
        self.trials = checks.count(trials, name, most=available)
        self.seed = checks.count(seed, "seed", least=0)
        named = sorted({n for each in functions.values() for n in each.required + each.optional})
        rows = self.trials * len(lineup.schemes)
        self.points = grid_points(self._base(0), {} if grid is None else grid, rows, named)
        swept = list(self.points[0])
        self.own = own = [name for name in swept if name not in built_in_names(self._base(0))]
        calls = {
            label: Call(each.takes_problem, received(label, each, swept, own, drawn))
            for label, each in functions.items()
        }
        self.lineup = dataclasses.replace(lineup, calls=calls)
        fixed = [s for s in lineup.schemes.values() if isinstance(s, Scheme) and s.fixed]
        if "fixed_split" in swept and not fixed and not self._gives("fixed_split"):
            raise InputError(
                "fixed_split is given, but no scheme fixes its split. Add one such as "
                "optimal-fixed or mm-fixed."
            )

    def trial(self, place: int, number: int) -> Trial:
        """Return one draw at one of the points."""
        return Trial(place, number, self._base(number), self.points[place], self.seed, self.lineup)

    def checkpoint(self, path: PathLike, restart: bool) -> Checkpoint:
        """Open this sweep's checkpoint. ``restart`` replaces one of other settings."""
        settings, schemes = self._settings(), list(self.lineup.schemes.values())
        if not any(map(is_cvxpy, held(schemes))):
            return Checkpoint(path, settings, restart)
        from cvxsec.studies.reuse import declared_digest  # CVXPY takes a second to load.

        declared = declared_digest(schemes, lambda: run_trial(self.trial(0, 0)))
        # A version 1 file may also hold the plain digest, of the CVXPY objects as pickled.
        return Checkpoint(path, settings | {_CODE: declared}, restart, synonym=settings)

    def _gives(self, keyword: str) -> bool:
        return any(keyword in call.keywords for call in self.lineup.calls.values())

    def _base(self, number: int) -> Base:
        return self.source[number] if isinstance(self.source, list) else self.source

    def _settings(self) -> dict[str, Any]:
        """The number of trials is no setting: more of them only add rows."""
        drawn = isinstance(self.source, Scenario)
        fields = dataclasses.fields(Scenario) if drawn else ()
        settings = {field.name: repr(getattr(self.source, field.name)) for field in fields}
        if isinstance(self.source, Scenario) and self._gives("scenario"):
            settings["the nodes' coordinates digest"] = digest(tuple(self.source._coordinates()))
        return settings | {
            "seed": self.seed,
            "solver": self.lineup.solver,
            "schemes": list(self.lineup.schemes),
            "the problems digest": None if drawn else digest(self.source),
            "the grid digest": digest(self.points),
            "the options digest": digest(self.lineup.options),
            _CODE: digest(list(self.lineup.schemes.values())),
        }


def _problems(source: Any) -> list[Problem]:
    problems = [source] if isinstance(source, Problem) else source
    if not (isinstance(problems, Sequence) and problems) or not all(
        isinstance(problem, Problem | Channels) for problem in problems
    ):
        raise InputError(
            f"source must be a Scenario, a Problem, a list of Problems or Channels, or None, "
            f"got {source!r:.60}."
        )
    default = Scenario()
    return [default.with_channels(p) if isinstance(p, Channels) else p for p in problems]
