"""Writes reference.json: a few windows, and what NumPy and SciPy make of them."""

import json
from pathlib import Path

import numpy as np
from scipy import linalg, signal

RATE, STEPS, CHANNELS, HZ, HARMONICS, ORDER = 128, 64, 4, 11.5, 3, 6
Array = np.ndarray

rng = np.random.default_rng(1)
classes = np.arange(9) % 3
times = np.arange(STEPS) / RATE
flickers = np.sin(2 * np.pi * HZ * times + 2 * classes[:, None])
noise = rng.normal(size=(CHANNELS, CHANNELS)) @ rng.normal(size=(9, CHANNELS, STEPS))
windows = np.round(noise + rng.normal(size=(CHANNELS, 1)) * flickers[:, None], 2)

sos = signal.butter(4, (9.5, 45), "bandpass", fs=RATE, output="sos")
passed = signal.sosfiltfilt(sos, windows, padlen=STEPS - 1)
passed -= passed.mean(-1, keepdims=True)
harmonics = HZ * np.arange(1, HARMONICS + 1)
phasors = np.exp(-2j * np.pi * np.outer(times, harmonics))
waves = np.hstack([phasors.real, phasors.imag])


def minimum_energy(window: Array) -> float:
    rest = window - waves @ linalg.lstsq(waves, window)[0]
    energies, directions = linalg.eigh(rest.T @ rest)
    kept = directions[:, : np.argmax(np.cumsum(energies) > 0.1 * energies.sum()) + 1]
    ratios = []
    for combined, own in zip((window @ kept).T, (rest @ kept).T, strict=True):
        products = np.correlate(own, own, "full")[STEPS - 1 : STEPS + ORDER]
        weights = linalg.solve_toeplitz(products[:-1], products[1:])
        gain = np.abs(signal.freqz(np.r_[1, -weights], worN=harmonics, fs=RATE)[1]) ** 2
        ratios.append(
            np.abs(combined @ phasors) ** 2 * gain / (products[0] - weights @ products[1:])
        )
    return float(np.mean(ratios))


def trca(trials: Array) -> Array:
    total, within = trials.sum(0), np.einsum("nct,ndt->cd", trials, trials)
    direction: Array = linalg.eigh(total @ total.T - within, within)[1][:, -1]
    return direction


groups = [passed[classes == label] for label in range(3)]
filters = np.stack([trca(group) for group in groups])
expected = {
    "band": passed[0],
    "cca": [np.cos(linalg.subspace_angles(window.T, waves).min()) ** 2 for window in passed],
    "mec": [minimum_energy(window.T) for window in windows],
    "etrca": [
        [np.corrcoef((filters @ x).ravel(), (filters @ g.mean(0)).ravel())[0, 1] for g in groups]
        for x in passed
    ],
    # Padded to half a hertz a bin.
    "fourier": np.abs(np.fft.rfft(windows[0], 2 * RATE))[:, (2 * harmonics).astype(int)] / 8,
}
reference = {
    "windows": windows.ravel().tolist(),
    **{name: np.round(values, 7).ravel().tolist() for name, values in expected.items()},
}
Path(__file__).with_name("reference.json").write_text(json.dumps(reference) + "\n")
