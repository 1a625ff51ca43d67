"""The classes of CVXPY's atoms.

A public name such as ``cp.huber`` is a class in one version and a function in the next. So each
class is taken from what its name makes.
"""

import cvxpy as cp

_X = cp.Variable((2, 2))

Abs = type(cp.abs(_X))
BroadcastTo = type(cp.broadcast_to(_X, (2, 2, 2)))
Conj = type(cp.conj(1j * _X))
CumMax = type(cp.cummax(_X))
CumSum = type(cp.cumsum(_X))
DotSort = type(cp.dotsort(_X, [1, 2]))
Entr = type(cp.entr(_X))
Exp = type(cp.exp(_X))
Huber = type(cp.huber(_X))
Imag = type(cp.imag(1j * _X))
KlDiv = type(cp.kl_div(_X, _X))
LambdaMax = type(cp.lambda_max(_X))
LambdaSumLargest = type(cp.lambda_sum_largest(_X, 1.5))
Log = type(cp.log(_X))
Log1p = type(cp.log1p(_X))
LogDet = type(cp.log_det(_X))
LogSumExp = type(cp.log_sum_exp(_X))
Logistic = type(cp.logistic(_X))
Max = type(cp.max(_X))
Maximum = type(cp.maximum(_X, _X))
Min = type(cp.min(_X))
Minimum = type(cp.minimum(_X, _X))
Multiply = type(cp.multiply(_X, _X))
Norm1 = type(cp.norm1(_X))
NormInf = type(cp.norm_inf(_X))
NormNuc = type(cp.normNuc(_X))
QuadOverLin = type(cp.quad_over_lin(_X, _X[0, 0]))
Real = type(cp.real(1j * _X))
RelEntr = type(cp.rel_entr(_X, _X))
Reshape = type(cp.reshape(_X, 4, "C"))
SigmaMax = type(cp.sigma_max(_X))
SumLargest = type(cp.sum_largest(_X, 2))
TrInv = type(cp.tr_inv(_X))
Transpose = type(cp.transpose(_X))
UpperTri = type(cp.upper_tri(_X))
XExp = type(cp.xexp(_X))
