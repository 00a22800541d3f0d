"""Which of several independent random errors a result's scatter comes from."""

from collections.abc import Mapping

import numpy as np

# A fit needs this many samples for each of its terms, or it would mostly fit their noise.
_SAMPLES_A_TERM = 3
# A result whose scatter is below this share of its size is constant, but for rounding.
_ROUNDING = 1e-12


def variance_shares(errors: Mapping[str, np.ndarray], results: np.ndarray) -> dict[str, float]:
    """First-order Sobol indices, from a quadratic fitted to the samples by least squares.

    The result is written as c + sum_i (a_i z_i + b_i z_i²) + sum_{i<j} d_ij z_i z_j. Error i alone
    then accounts for the variance of a_i z_i + b_i z_i². The squares matter, because at an optimum
    every a_i vanishes. With few samples the products are left out, and then the squares.

    Args:
        errors: Each parameter's errors z, [sample], in standard deviations.
        results: [sample].

    Returns:
        Each parameter's share of the variance. They sum to 1, less what the products and the misfit
        account for. All are 0 for a constant result, and NaN if there are too few samples to fit.
    """
    z = np.column_stack(list(errors.values()))
    samples, count = z.shape
    if samples < count + 2:
        return dict.fromkeys(errors, float("nan"))
    if results.std() <= _ROUNDING * np.abs(results).max():
        return dict.fromkeys(errors, 0.0)
    # Impossible samples may have been cut away on one side.
    z = z - z.mean(axis=0)
    first, second = np.triu_indices(count, 1)
    blocks = [np.ones((samples, 1)), z]
    for block in (z**2, z[:, first] * z[:, second]):
        if _SAMPLES_A_TERM * sum(each.shape[1] for each in (*blocks, block)) > samples:
            break
        blocks.append(block)
    terms = np.hstack(blocks)
    parts = terms * np.linalg.lstsq(terms, results)[0]
    alone = parts[:, 1 : 1 + count]
    if len(blocks) > 2:
        alone = alone + parts[:, 1 + count : 1 + 2 * count]
    variances, rest = alone.var(axis=0), (results - alone.sum(axis=1)).var()
    return dict(zip(errors, (variances / (variances.sum() + rest)).tolist(), strict=True))
