"""What cvxsec adds to CVXPY: two kinds of rate, a harvester, and two kinds of variable."""

import math
import warnings
from abc import ABCMeta
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise

from cvxsec.errors import InputError, ModelWarning
from cvxsec.model import checks
from cvxsec.model.evaluator import LN2
from cvxsec.model.problem import noise_power
from cvxsec.rate_models.numeric.harvests import harvest_slope, harvested
from cvxsec.rate_models.reading.affine import constant
from cvxsec.rate_models.reading.naming import BEAMS, short
from cvxsec.rate_models.reading.space import dense


class Share(cp.Variable):
    """A CVXPY variable in [0, 1] that is a share of time or of bandwidth.

    Unlike a plain variable, it may multiply powers and rates, as in ``share * rate(g * p, noise)``,
    and divide energies, as in ``share * rate(g * e / share, noise)``. So may ``1 - share``.

    Args:
        shape: ``()`` for one share, or a number of them.
        name: Its name in the solution.
    """

    def __init__(self, shape: int | tuple[int, ...] = (), name: str | None = None) -> None:
        if not isinstance(shape, tuple):
            shape = (checks.count(shape, "The number of shares"),)
        super().__init__(shape, name=name, nonneg=True, bounds=[0, 1])


class _CovarianceType(ABCMeta):
    """Lets ``isinstance`` know a ``Covariance``, which has become a plain variable."""

    def __instancecheck__(cls, instance: Any) -> bool:
        if cls is Covariance and isinstance(instance, cp.Variable):
            return bool(instance.is_complex() and instance.is_psd())
        return super().__instancecheck__(instance)


class Covariance(cp.Variable, metaclass=_CovarianceType):
    """A CVXPY variable that is a Hermitian, positive semidefinite matrix.

    It is the covariance of what ``n`` antennas send. A listener to whom x comes as ``h @ x``
    receives ``cp.real(h @ q @ h.conj())``, and the power spent is ``cp.real(cp.trace(q))``.

    Args:
        n: The number of antennas.
        name: Its name in the solution.
    """

    def __init__(self, n: int, name: str | None = None) -> None:
        n = checks.count(n, "The number of antennas")
        super().__init__((n, n), name=name, complex=True, PSD=True)
        if type(self) is Covariance:
            # CVXPY splits a complex variable into its parts only if it has exactly this class.
            self.__class__ = cp.Variable  # type: ignore[assignment]


def rate(signal: Any, noise: Any, interference: Any = 0.0) -> cp.Expression:
    """Return log2(1 + signal / (noise + interference)), entry by entry, in bit/s/Hz.

    Combine rates as you would any CVXPY expressions, and give the result to ``RateProblem``.

    Args:
        signal: The received power that is wanted: affine in the variables, and never negative. It
            may be concave if the model only gains from the rate.
        noise: A positive constant in the same unit, or text such as ``"-100 dBm"`` for watts. It
            may also be a constant times a ``Share``.
        interference: The received power that is not wanted: affine and never negative. It may be
            convex if the model only gains from the rate.
    """
    parts = _parts(signal, noise, interference)
    _check_real(parts)
    if _is_only_convex(parts["signal"]):
        raise InputError(
            f"The signal {short(parts['signal'])} is not affine or concave. A rate takes sums of "
            f"gains times powers, such as cp.multiply(gain, power). {BEAMS}"
        )
    if all(parameter.value is not None for parameter in parts["noise"].parameters()):
        check_noise(parts["noise"])
    return Rate(*_stretched(parts, "rates"))


def mimo_rate(signal: Any, noise: Any, interference: Any = 0.0) -> cp.Expression:
    """Return log2 det(I + (noise + interference)⁻¹ signal), in bit/s/Hz.

    It is the rate of a receiver with several antennas.

    Args:
        signal: The covariance of what is wanted, such as ``h @ q @ h.conj().T``.
        noise: The noise at each antenna, as a number or as text such as ``"-100 dBm"``, or its
            covariance, a constant positive definite matrix.
        interference: The covariance of what is not wanted.
    """
    parts = _parts(signal, noise, interference)
    shape = parts["signal"].shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"The signal must be a square matrix such as h @ q @ h.conj().T, got the shape {shape}."
            " For a receiver with one antenna, use rate."
        )
    for name in ("noise", "interference"):
        if parts[name].shape == ():
            parts[name] = parts[name] * np.eye(shape[0])
        if parts[name].shape != shape:
            raise InputError(
                f"The {name} must be one number or have the signal's shape {shape}, "
                f"got {parts[name].shape}."
            )
    return MimoRate(*parts.values())


def logistic_harvest(power: Any, saturation: Any, steepness: Any, threshold: Any) -> cp.Expression:
    """Return what an S-shaped harvester gives, entry by entry, in the unit of ``saturation``.

    It is M·(1 − e^(−a·p)) / (1 + e^(−a·(p − b))), the model of Boshkovska, Ng, Zlatanov and
    Schober (2015). It may stand wherever the model gains from more of it.

    Args:
        power: p, the power received: affine or concave in the variables, and never negative.
        saturation: M, the most that it gives. A positive constant, or text such as ``"24 mW"``.
        steepness: a, a positive constant, in one over the unit of the power.
        threshold: b, the power at which the curve is steepest. A constant, or text.
    """
    if isinstance(saturation, str):
        saturation = noise_power(saturation, "saturation")
    if isinstance(threshold, str):
        threshold = noise_power(threshold, "threshold")
    parts = _cast(power=power, saturation=saturation, steepness=steepness, threshold=threshold)
    _check_real(parts)
    for name in ("saturation", "steepness", "threshold"):
        if all(parameter.value is not None for parameter in parts[name].parameters()):
            harvester_constant(parts[name], name)
    return Harvest(*_stretched(parts, "harvests"))


def harvester_constant(part: cp.Expression, name: str) -> Any:
    """Return the value of one of a harvester's three constants."""
    if part.variables():
        raise InputError(f"The {name} {short(part)} must be a constant.")
    value = dense(constant(part))
    if name != "threshold" and not (value > 0).all():
        raise InputError(f"The {name} {short(part)} must be positive.")
    return value


def is_share(node: Any) -> bool:
    """Whether an expression is an affine function of shares alone."""
    variables = node.variables()
    return bool(variables) and node.is_affine() and all(isinstance(v, Share) for v in variables)


def check_noise(noise: cp.Expression, shares: bool = True) -> None:
    """Refuse a noise that is neither a positive constant nor, if allowed, a multiple of shares."""
    if noise.variables():
        fits = shares and is_share(noise)
    else:
        value = dense(constant(noise))
        fits = bool(np.all((value > 0) & np.isfinite(value)))
    if not fits:
        raise InputError(
            f"The noise {short(noise)} must be a positive constant. For dBm, pass text such as "
            '"-100 dBm". What depends on the variables is interference.'
        )


class _Nonconvex(Atom):
    """A function that is never negative, and neither convex nor concave."""

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return idx == 0

    def is_decr(self, idx: int) -> bool:
        return idx > 0

    def name(self) -> str:
        return short(self).strip("`")


class Rate(_Nonconvex, Elementwise):
    """What ``rate`` returns."""

    def numeric(self, values: list[Any]) -> Any:
        signal, noise, interference = values
        return np.log1p(signal / (noise + interference)) / LN2

    def _grad(self, values: list[Any]) -> list[Any]:
        """CVXPY asks this of every atom, for ``Expression.grad``."""
        signal, noise, interference = values
        gain = 1 / (signal + noise + interference) / LN2
        loss = -gain * signal / (noise + interference)
        return [self.elemwise_grad_to_diag(v, self.size, self.size) for v in (gain, loss, loss)]


class MimoRate(_Nonconvex):
    """What ``mimo_rate`` returns."""

    _allow_complex = True

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def numeric(self, values: list[Any]) -> Any:
        signal, noise, interference = values
        ratios = np.linalg.eigvals(np.linalg.solve(noise + interference, signal)).real
        return np.log1p(ratios).sum() / LN2

    def _grad(self, values: list[Any]) -> list[Any]:
        return [None] * len(values)  # CVXPY has no derivatives by complex matrices.


class Harvest(_Nonconvex, Elementwise):
    """What ``logistic_harvest`` returns."""

    def is_decr(self, idx: int) -> bool:
        return idx == 3

    def numeric(self, values: list[Any]) -> Any:
        power, saturation, steepness, threshold = values
        return saturation * harvested(steepness * power, steepness * threshold)

    def _grad(self, values: list[Any]) -> list[Any]:
        power, saturation, steepness, threshold = values
        slope = saturation * steepness * harvest_slope(steepness * power, steepness * threshold)
        return [self.elemwise_grad_to_diag(slope, self.size, self.size), None, None, None]


def _parts(signal: Any, noise: Any, interference: Any) -> dict[str, cp.Expression]:
    if isinstance(noise, str):
        noise = noise_power(noise, "noise")
    return _cast(signal=signal, noise=noise, interference=interference)


def _cast(**parts: Any) -> dict[str, cp.Expression]:
    for name, value in parts.items():
        try:
            if not isinstance(value, cp.Expression):
                parts[name] = cp.Constant(np.asarray(value) + 0.0)
        except (TypeError, ValueError):
            raise InputError(
                f"The {name} must be numbers or one CVXPY expression, got {value!r:.60}. "
                "Join a list of expressions with cp.hstack."
            ) from None
    return parts


def _is_only_convex(signal: cp.Expression) -> bool:
    try:
        return signal.is_convex() and not signal.is_affine()
    except RecursionError:  # A solve will tell, without recursion.
        return False


def _check_real(parts: dict[str, cp.Expression]) -> None:
    for name, part in parts.items():
        if part.is_complex():
            raise InputError(
                f"The {name} {short(part)} is complex. Use the gain abs(h) ** 2, or for a "
                "covariance q, cp.real(h @ q @ h.conj())."
            )


def _stretched(parts: dict[str, cp.Expression], what: str) -> list[cp.Expression]:
    shapes = ", ".join(f"{name} {part.shape}" for name, part in parts.items())
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts.values()))
    except ValueError:
        raise InputError(f"The shapes do not match: {shapes}.") from None
    if math.prod(shape) > max(part.size for part in parts.values()):
        warnings.warn(
            f"The shapes {shapes} stretch each other into {math.prod(shape)} {what}, of shape "
            f"{shape}. For one each, give them the same shape, as with .flatten().",
            ModelWarning,
            stacklevel=3,
        )
    return [p if p.shape == shape else p + np.zeros(shape) for p in parts.values()]
