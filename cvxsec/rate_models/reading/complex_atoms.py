"""Atoms of complex arguments, as real atoms of the real and imaginary parts."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.reading import curved, kinds
from cvxsec.rate_models.reading.naming import BEAMS, name_of, short

_INSTEAD = {
    "log_det": "For a rate, write cvxsec.mimo_rate(h @ q @ h.conj().T, noise).",
    "lambda_max": "Limit the eigenvalues of q with q << t * np.eye(n), or with >>.",
}


def as_real(atom: Any) -> Any:
    """Return an expression with the same value, in which only affine atoms are complex."""
    z, *rest = atom.args
    if isinstance(atom, kinds.Abs):
        return cp.reshape(cp.pnorm(cp.vstack(_parts(z)), 2, axis=0), atom.shape, order="C")
    if isinstance(atom, cp.QuadForm):
        matrix = curved.matrix_of(atom)
        parts = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        return cp.QuadForm(cp.hstack(_parts(z)), cp.Constant(parts))
    if isinstance(atom, kinds.QuadOverLin) or (isinstance(atom, cp.Pnorm) and atom.p == 2):
        if atom.axis is None:
            return atom.copy([cp.hstack(_parts(z)), *rest])
        axis = int(np.ravel(atom.axis)[0])
        return atom.copy([cp.concatenate([cp.real(z), cp.imag(z)], axis=axis), *rest])
    if isinstance(atom, cp.Pnorm | kinds.Norm1 | kinds.NormInf):
        return atom.copy([cp.abs(z)])
    if isinstance(atom, kinds.SigmaMax | kinds.NormNuc):
        # This real matrix has each of the singular values twice.
        blocks = cp.bmat([[cp.real(z), -cp.imag(z)], [cp.imag(z), cp.real(z)]])
        return atom.copy([blocks if isinstance(atom, kinds.SigmaMax) else blocks / 2])
    raise refusal(atom)


def refusal(atom: Any) -> InputError:
    """Return the refusal of an atom that takes no complex argument."""
    advice = _INSTEAD.get(name_of(atom), f"If it is real, take its cp.real. {BEAMS}")
    return InputError(f"{short(atom)} takes a complex argument. {advice}")


def _parts(z: Any) -> list[Any]:
    return [cp.vec(part(z), order="C") for part in (cp.real, cp.imag)]
