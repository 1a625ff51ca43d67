"""A use of each of CVXPY's atoms, by its name in ``cvxpy.atoms``.

Each takes a vector x of 4, a matrix m of 3 by 4, and a matrix s of 3 by 3 that need not be
symmetric. The cases of one atom include broadcasting and an axis, where it has them.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

G = np.random.default_rng(3).uniform(0.2, 1.5, (3, 4))
COLUMN, ROW, SQUARE = G[:, :1], G[0], G[:, :3]
DEFINITE, LIFT = G.T @ G, 8 * np.eye(3)
PAIR = np.array([[1.0, 2.0], [0.5, 0.3]])


def reduction(atom, *args, shift=0.0):
    return lambda x, m, s: [
        atom(x - shift, *args),
        atom(m - shift, *args, axis=0),
        atom(m - shift, *args, axis=1, keepdims=True),
    ]


def entrywise(atom, *args, shift=0.0):
    return lambda x, m, s: [atom(x[0] - shift, *args), atom(COLUMN + x - shift - 0.2, *args)]


def paired(atom):
    return lambda x, m, s: [atom(x, G), atom(COLUMN, x), atom(m, x), atom(x[0], x)]


AFFINE = {
    "AddExpression": lambda x, m, s: [m + x, x + COLUMN, x[0] + m, -x, x / ROW, x[::-2], m[G > 1]],
    "bmat": lambda x, m, s: [cp.bmat([[s, m], [SQUARE, G]])],
    "broadcast_to": lambda x, m, s: [cp.broadcast_to(x, (2, 3, 4))],
    "concatenate": lambda x, m, s: [cp.concatenate([s, m], axis=1), cp.concatenate([m, G], None)],
    "conj": lambda x, m, s: [cp.conj(m), cp.imag(cp.conj((1 + 2j) * x))],
    "conv": lambda x, m, s: [cp.conv(ROW[:2], x)],
    "convolve": lambda x, m, s: [cp.convolve(ROW[:2], x)],
    "cumsum": lambda x, m, s: [cp.cumsum(x), cp.cumsum(m, axis=0), cp.cumsum(m, axis=1)],
    "deep_flatten": lambda x, m, s: [cp.deep_flatten([x, [m, s]])],
    "diag": lambda x, m, s: [cp.diag(x), cp.diag(x, 1), cp.diag(s), cp.diag(s, -1)],
    "diff": lambda x, m, s: [cp.diff(x, 2), cp.diff(m, axis=1)],
    "einsum": lambda x, m, s: [cp.einsum("ij,kj->ik", G, m), cp.einsum("ii->i", s)],
    "hermitian_wrap": lambda x, m, s: [cp.real(cp.hermitian_wrap(s + s.T))],
    "hstack": lambda x, m, s: [cp.hstack([x, 1, x[0]]), cp.hstack([m, s])],
    "imag": lambda x, m, s: [cp.imag((2 - 1j) * m), x + cp.imag(x)],
    "kron": lambda x, m, s: [cp.kron(PAIR, m), cp.kron(m, PAIR)],
    "matmul": lambda x, m, s: [
        *(G @ x, m @ ROW, ROW @ x, SQUARE @ m, m @ G.T, x @ G.T),
        *(sparse.csr_array(SQUARE) @ m, m @ sparse.csr_array(G.T), np.stack([G, 2 * G]) @ m.T),
    ],
    "mean": reduction(cp.mean),
    "moveaxis": lambda x, m, s: [cp.moveaxis(cp.stack([m, 2 * m]), [0], [2])],
    "multiply": lambda x, m, s: [cp.multiply(G, x), cp.multiply(x, COLUMN), cp.multiply(G, x[0])],
    "outer": lambda x, m, s: [cp.outer(x, ROW[:3])],
    "partial_trace": lambda x, m, s: [cp.partial_trace(cp.kron(PAIR, s), (2, 3), 0)],
    "partial_transpose": lambda x, m, s: [cp.partial_transpose(cp.kron(PAIR, s), (2, 3), 1)],
    "permute_dims": lambda x, m, s: [cp.permute_dims(cp.stack([m, 2 * m]), [1, 2, 0])],
    "promote": lambda x, m, s: [cp.promote(x[1], (2, 3))],
    "psd_wrap": lambda x, m, s: [cp.psd_wrap(s + s.T + LIFT)],
    "real": lambda x, m, s: [cp.real(x), cp.real((2 - 1j) * m)],
    "reshape": lambda x, m, s: [cp.reshape(m, (2, 6), order) for order in "CF"],
    "scalar_product": lambda x, m, s: [cp.scalar_product(G, m)],
    "skew_symmetric_wrap": lambda x, m, s: [cp.skew_symmetric_wrap(s - s.T)],
    "squeeze": lambda x, m, s: [cp.squeeze(m[:, :1])],
    "stack": lambda x, m, s: [cp.stack([m, G], axis=1)],
    "sum": reduction(cp.sum),
    "swapaxes": lambda x, m, s: [cp.swapaxes(cp.stack([m, 2 * m]), 0, 2)],
    "symmetric_wrap": lambda x, m, s: [cp.symmetric_wrap(s + s.T)],
    "trace": lambda x, m, s: [cp.trace(s), cp.trace(m @ G.T)],
    "transpose": lambda x, m, s: [m.T, x.T],
    "upper_tri": lambda x, m, s: [cp.upper_tri(s)],
    "vdot": lambda x, m, s: [cp.vdot(G, m)],
    "vec": lambda x, m, s: [cp.vec(m, order) for order in "CF"],
    "vec_to_upper_tri": lambda x, m, s: [cp.vec_to_upper_tri(x[:3])],
    "vstack": lambda x, m, s: [cp.vstack([m, x, ROW])],
}

CURVED = {
    "abs": entrywise(cp.abs, shift=1),
    "cummax": lambda x, m, s: [cp.cummax(x), cp.cummax(m, axis=0), cp.cummax(m, axis=1)],
    "cvar": lambda x, m, s: [cp.cvar(x, 0.6)],
    "dotsort": lambda x, m, s: [cp.dotsort(x, [3, -1]), cp.dotsort(m, ROW)],
    "entr": entrywise(cp.entr),
    "exp": entrywise(cp.exp),
    "geo_mean": lambda x, m, s: [*reduction(cp.geo_mean)(x, m, s), cp.geo_mean(x, [1, 0, 2, 5])],
    "harmonic_mean": lambda x, m, s: [cp.harmonic_mean(x)],
    "huber": lambda x, m, s: [cp.huber(x - 1), cp.huber(x - G, 0.3)],
    "inv_pos": entrywise(cp.inv_pos),
    "inv_prod": lambda x, m, s: [cp.inv_prod(x[:2])],
    "kl_div": lambda x, m, s: [cp.kl_div(m, G), cp.kl_div(x[0], x)],
    "lambda_max": lambda x, m, s: [cp.lambda_max(s), cp.lambda_max(s + s.T)],
    "lambda_min": lambda x, m, s: [cp.lambda_min(s)],
    "lambda_sum_largest": lambda x, m, s: [cp.lambda_sum_largest(s + s.T, k) for k in (2, 1.5)],
    "lambda_sum_smallest": lambda x, m, s: [cp.lambda_sum_smallest(s + s.T, 2)],
    "log": entrywise(cp.log),
    "log1p": entrywise(cp.log1p, shift=0.5),
    "log_det": lambda x, m, s: [cp.log_det(s + LIFT), cp.log_det(cp.diag(x))],
    "log_normcdf": entrywise(cp.log_normcdf),
    "log_sum_exp": reduction(cp.log_sum_exp),
    "loggamma": lambda x, m, s: [cp.loggamma(x)],
    "logistic": entrywise(cp.logistic, shift=1),
    "matrix_frac": lambda x, m, s: [
        *(cp.matrix_frac(x, DEFINITE + np.eye(4)), cp.matrix_frac(x[:3], s + LIFT)),
        *(cp.matrix_frac(m, s + s.T + LIFT), cp.matrix_frac(ROW[:3], cp.diag(x[:3]))),
    ],
    "max": reduction(cp.max),
    "maximum": paired(cp.maximum),
    "min": reduction(cp.min),
    "minimum": paired(cp.minimum),
    "mixed_norm": lambda x, m, s: [cp.mixed_norm(m - 1, 2, 1)],
    "neg": entrywise(cp.neg, shift=1),
    "norm": lambda x, m, s: [cp.norm(m - 1, p) for p in (1, 2, "inf", "fro", "nuc")],
    "norm1": reduction(cp.norm1, shift=1),
    "norm2": lambda x, m, s: [cp.norm2(x - 1), cp.norm2(m - 1, axis=1)],
    "normNuc": lambda x, m, s: [cp.normNuc(m - 1)],
    "norm_inf": reduction(cp.norm_inf, shift=1),
    "pnorm": lambda x, m, s: [
        *reduction(cp.pnorm, 2, shift=1)(x, m, s),
        *(cp.pnorm(m - 1, 3), cp.pnorm(x, 0.5), cp.pnorm(x, -2)),
    ],
    "pos": entrywise(cp.pos, shift=1),
    "power": lambda x, m, s: [
        *(cp.power(x, p) for p in (0, 1, 0.3, 1.5, -2)),
        *(cp.power(x - 1, 3), cp.power(x - G, 4), cp.power(cp.square(x) - 1, 3)),
    ],
    "ptp": reduction(cp.ptp),
    "quad_form": lambda x, m, s: [cp.quad_form(x - 1, sign * DEFINITE) for sign in (1, -1)],
    "quad_over_lin": lambda x, m, s: [
        *(cp.quad_over_lin(m - 1, x[0]), cp.quad_over_lin(ROW, x[1])),
        cp.quad_over_lin(m - 1, 3, axis=1),
    ],
    "rel_entr": lambda x, m, s: [cp.rel_entr(G, m), cp.rel_entr(x, x[0])],
    "scalene": entrywise(cp.scalene, 2, 3, shift=1),
    "sigma_max": lambda x, m, s: [cp.sigma_max(m - 1)],
    "sqrt": entrywise(cp.sqrt),
    "square": entrywise(cp.square, shift=1),
    "std": reduction(cp.std),
    "sum_largest": lambda x, m, s: [*reduction(cp.sum_largest, 2)(x, m, s), cp.sum_largest(m, 2.5)],
    "sum_smallest": lambda x, m, s: [cp.sum_smallest(x, 1.5), cp.sum_smallest(m, 2, axis=1)],
    "sum_squares": reduction(cp.sum_squares, shift=1),
    "tr_inv": lambda x, m, s: [cp.tr_inv(s + LIFT), cp.tr_inv(cp.diag(x))],
    "tv": lambda x, m, s: [cp.tv(x), cp.tv(m)],
    "var": reduction(cp.var),
    "xexp": lambda x, m, s: [cp.xexp(cp.pos(x - G))],
}

# CVXPY evaluates these, but cannot solve them.
STRETCHED = {f"{atom.__name__}, stretched": paired(atom) for atom in (cp.kl_div, cp.rel_entr)}

REFUSED = {
    "ceil": lambda x, m, s: cp.ceil(x),
    "condition_number": lambda x, m, s: cp.condition_number(s),
    "cumprod": lambda x, m, s: cp.cumprod(x),
    "diff_pos": lambda x, m, s: cp.diff_pos(x[0], x[1]),
    "dist_ratio": lambda x, m, s: cp.dist_ratio(x, ROW, 2 * ROW),
    "eye_minus_inv": lambda x, m, s: cp.eye_minus_inv(s),
    "floor": lambda x, m, s: cp.floor(x),
    "gen_lambda_max": lambda x, m, s: cp.gen_lambda_max(s, s + LIFT),
    "gmatmul": lambda x, m, s: cp.gmatmul(G, cp.Variable(4, pos=True)),
    "length": lambda x, m, s: cp.length(x),
    "one_minus_pos": lambda x, m, s: cp.one_minus_pos(x),
    "perspective": lambda x, m, s: cp.perspective(cp.square(x[0]), cp.Variable(nonneg=True)),
    "pf_eigenvalue": lambda x, m, s: cp.pf_eigenvalue(s),
    "prod": lambda x, m, s: cp.prod(x),
    "quantum_cond_entr": lambda x, m, s: cp.quantum_cond_entr(cp.diag(x), (2, 2)),
    "quantum_rel_entr": lambda x, m, s: cp.quantum_rel_entr(cp.diag(x), np.eye(4)),
    "resolvent": lambda x, m, s: cp.resolvent(s, 9),
    "sign": lambda x, m, s: cp.sign(x),
    "von_neumann_entr": lambda x, m, s: cp.von_neumann_entr(cp.diag(x)),
}

# These make other atoms, and a refusal can only name those.
MADE_OF = {
    "diff_pos": "one_minus_pos",
    "quantum_cond_entr": "quantum_rel_entr",
    "resolvent": "eye_minus_inv",
}

# The classes behind functions that have cases above.
CLASSES = {
    *("GeoMean", "GeoMeanApprox", "MatrixFrac", "MulExpression", "Pnorm", "PnormApprox"),
    *("Power", "PowerApprox", "Prod", "QuadForm", "Sum", "Trace"),
}
