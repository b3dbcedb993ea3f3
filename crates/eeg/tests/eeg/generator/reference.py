"""Prints the autoregressive model that mod.rs expects, from NumPy and SciPy."""

import numpy as np
from scipy import linalg, signal

STRETCHES, STEPS, HIGHEST_ORDER = 20, 100, 12


def noise(count: int) -> np.ndarray:
    """Uniform in [-0.5, 0.5), from the minimal standard generator."""
    return np.array([pow(16807, n + 1, 2**31 - 1) / (2**31 - 1) - 0.5 for n in range(count)])


def main() -> None:
    x = signal.lfilter([1, 0.4], [1, -1.2, 0.6], noise(STRETCHES * STEPS)).reshape(STRETCHES, -1)
    lags = range(HIGHEST_ORDER + 1)
    covariance = np.array([(x[:, lag:] * x[:, : STEPS - lag]).sum() / x.size for lag in lags])
    models = []
    for order in lags[1:]:
        coefficients = linalg.solve_toeplitz(covariance[:order], covariance[1 : order + 1])
        innovation = covariance[0] - coefficients @ covariance[1 : order + 1]
        models.append((x.size * np.log(innovation) + 2 * order, coefficients.tolist(), innovation))
    _, coefficients, innovation = min(models)
    print([round(value, 10) for value in coefficients], round(innovation, 10), sep="\n")


if __name__ == "__main__":
    main()
