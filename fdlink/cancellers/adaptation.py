"""The updates of two adaptive filters: normalised least mean squares (NLMS) and recursive ones (RLS).

A filter predicts each sample that a radio heard as w · u[n], from a vector u[n] of regressors, the filter's
known inputs, which have about unit power. Its error e[n] is the sample less that prediction, with the weights
w from before the sample. Each RX chain, the receive path of one antenna, has its own weights, and all share
the regressors. The shapes are:

    weights: (RX chains, regressors)    regressors: (regressors, n)    heard and errors: (RX chains, n)

`adjoint` is the conjugate transpose, `powers` is |x|², and `compiled_in_place` has the library numba compile
to machine code a loop that writes into its arguments. `RIDGE` is a tiny share of a matrix's diagonal that is
added to keep it invertible.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import adjoint, powers
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.least_squares import RIDGE

# NLMS adds this much for each regressor to its divisor ‖u‖², so that a vector u near zero cannot upset the
# weights.
_NLMS_FLOOR = 1e-3
# RLS takes this many samples at once, or one for each weight if that is more. It takes fewer if they would
# last more than `_RLS_MEMORIES` times its memory of 1 / (1 − λ) samples.
_RLS_SAMPLES = 64
_RLS_MEMORIES = 2


def nlms_errors(weights: Complex, regressors: Complex, heard: Complex, step: float) -> Complex:
    """Return the errors of w ← w + step · e uᴴ / ‖u‖², and update the weights in place."""
    gains = step / (powers(regressors).sum(axis=0) + _NLMS_FLOOR * len(regressors))
    errors = heard.copy()
    _nlms_loop(weights, np.ascontiguousarray(regressors.T), gains, errors)
    return errors


@compiled_in_place
def _nlms_loop(weights: Complex, vectors: Complex, gains: Real, errors: Complex) -> None:
    """Turn the heard samples in `errors` into errors. vectors: (n, regressors). gains: (n,), step / ‖u‖²."""
    for n in range(len(vectors)):
        u = vectors[n]
        for chain in range(len(weights)):
            w = weights[chain]
            error = errors[chain, n]
            for k in range(len(u)):
                error -= w[k] * u[k]
            errors[chain, n] = error
            change = gains[n] * error
            for k in range(len(u)):
                w[k] += change * u[k].conjugate()


def rls_errors(
    weights: Complex, gram: Complex, regressors: Complex, heard: Complex, forgetting: float
) -> Complex:
    """Return the errors of RLS with the forgetting factor λ, and update the weights and `gram` in place.

    gram: R = Σ λ^age u uᴴ over the samples so far, (regressors, regressors). A sample's age is the number of
        samples that have come after it.

    The textbook recursion keeps R⁻¹, which grows without bound in any dimension that the regressors do not
    excite. This one keeps R, and regularises it afresh for each short run of samples.
    """
    length = max(_RLS_SAMPLES, len(gram))
    if forgetting < 1:
        length = min(length, round(_RLS_MEMORIES / (1 - forgetting)))
    errors = np.empty_like(heard)
    for start in range(0, heard.shape[1], length):
        run = np.s_[:, start : start + length]
        errors[run] = _rls_run(weights, gram, regressors[run], heard[run], forgetting)
    return errors


def _rls_run(
    weights: Complex, gram: Complex, regressors: Complex, heard: Complex, forgetting: float
) -> Complex:
    """Do the work of `rls_errors` for one run of samples U, with matrix products in place of a loop.

    RLS is the Kalman filter of constant weights with the prior covariance R⁻¹, under noise of the variance
    λ^k at the run's k-th sample (Sayed and Kailath, "A state-space approach to adaptive RLS filtering",
    1994). The errors under the starting weights then have the covariance S = Uᴴ R⁻¹ U + diag(λ^k). The errors
    of RLS are their innovations, the part of each that the earlier ones do not predict, which the Cholesky
    factor of S gives.
    """
    variances = forgetting ** np.arange(1, heard.shape[1] + 1)
    # The 1 is one sample's energy. It keeps a regressor that has been silent from making R singular.
    energies = gram.diagonal().real + powers(regressors).sum(axis=1) + 1
    gram_factor = cholesky(gram + np.diag(RIDGE * energies), lower=True, check_finite=False)
    whitened = solve_triangular(gram_factor, regressors, lower=True, check_finite=False)
    factor = cholesky(adjoint(whitened) @ whitened + np.diag(variances), lower=True, check_finite=False)

    # Both of these are conjugate transposes, (n, RX chains).
    starting_errors = adjoint(heard - weights @ regressors)
    innovations = solve_triangular(
        factor / factor.diagonal(), starting_errors, lower=True, check_finite=False
    )

    # The Kalman update is wᴴ ← wᴴ + R⁻¹ U S⁻¹ (starting errors).
    correction = regressors @ cho_solve((factor, True), starting_errors, check_finite=False)
    weights += adjoint(cho_solve((gram_factor, True), correction, check_finite=False))
    gram += (regressors / variances) @ adjoint(regressors)
    gram *= variances[-1]
    return adjoint(innovations)
