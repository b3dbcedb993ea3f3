"""Writes reference.json: ERPENet's outputs and gradients in PyTorch, in double precision.

Weights and trials come from an integer hash that pytorch.rs also implements, so the file
holds only results: for each tensor its norm and a strided sample.
"""

import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

TRIALS = 3
SAMPLES = 16
ENCODER = [(1, 16), (16, 8), (8, 8), (8, 32), (32, 16), (16, 16)]
DECODER = [(16, 32), (32, 16), (16, 16), (16, 16), (16, 8), (8, 8)]
RESIZING_LAYERS = (0, 3)


@dataclass(frozen=True)
class Preset:
    steps: int
    units: int
    slices: int | None
    routes: list[int]
    loss_weights: tuple[float, float]
    # Trials are drawn until no value is this close to leaky ReLU's kink, where rounding to
    # single precision could change its gradient tenfold. Longer trials allow less.
    kink_margin: float

    @property
    def latent(self) -> int:
        return self.units * (self.slices or 1)


PRESETS = {
    "paper": Preset(100, 512, None, [0, 0, 0], (0.667, 1.0), 4e-6),
    "compact": Preset(32, 16, 8, [1, 0, 1], (0.6, 0.4), 6e-6),
    "uneven": Preset(13, 10, 4, [0, 2, 1], (0.6, 0.4), 1.5e-5),
}


def noise(name: str, *shape: int) -> Tensor:
    """Values in [-1, 1) that follow from the name and the position."""
    key = 0
    for byte in name.encode():
        key = (key * 31 + byte) % 2**32
    bits = (torch.arange(math.prod(shape)) + key) % 2**32
    for _ in range(2):
        bits = (bits ^ (bits >> 16)) * 0x45D9F3B % 2**32
    return ((bits >> 16).double() / 2**15 - 1).reshape(shape)


def make_tensors(preset: Preset) -> dict[str, Tensor]:
    shapes: dict[str, tuple[int, ...]] = {}
    for half, layers, inputs, units in [
        ("encoder", ENCODER, 96, preset.units),
        ("decoder", DECODER, preset.latent, 96),
    ]:
        for index, (channels, filters) in enumerate(layers):
            shapes[f"{half}.spatial.{index}.weight"] = (filters, channels, 3, 3)
            for part in ("weight", "bias", "running_mean", "running_var"):
                shapes[f"{half}.spatial.{index}.norm.{part}"] = (filters,)
        shapes[f"{half}.temporal.weight_ih"] = (4 * units, inputs)
        shapes[f"{half}.temporal.weight_hh"] = (4 * units, units)
        shapes[f"{half}.temporal.bias"] = (4 * units,)
    shapes |= {"decoder.spatial.6.weight": (1, 8, 1, 1), "decoder.spatial.6.bias": (1,)}
    for head in range(max(preset.routes) + 1):
        shapes |= {f"heads.{head}.weight": (1, preset.latent), f"heads.{head}.bias": (1,)}

    tensors = {}
    for name, shape in shapes.items():
        scale = 2.5 / math.sqrt(math.prod(shape[1:])) if len(shape) > 1 else 0.25
        centre = 1.0 if name.endswith(("norm.weight", "running_var")) else 0.0
        values = (centre + scale * noise(name, *shape)).float().double()
        tensors[name] = values.requires_grad_("running" not in name)
    return tensors


@dataclass
class Network:
    preset: Preset
    tensors: dict[str, Tensor]
    training: bool
    kink_distance: float = math.inf

    def block(self, name: str, maps: Tensor, stride: int, padding: int) -> Tensor:
        maps = functional.conv2d(maps, self.tensors[f"{name}.weight"], None, stride, padding)
        parts = ("running_mean", "running_var", "weight", "bias")
        mean, variance, gain, bias = (self.tensors[f"{name}.norm.{part}"] for part in parts)
        maps = functional.batch_norm(maps, mean, variance, gain, bias, self.training, eps=1e-3)
        self.kink_distance = min(self.kink_distance, maps.abs().min().item())
        return functional.leaky_relu(maps, 0.1)

    def lstm(self, name: str, sequences: Tensor) -> Tensor:
        bias = self.tensors[f"{name}.bias"]
        weights = {
            "weight_ih_l0": self.tensors[f"{name}.weight_ih"],
            "weight_hh_l0": self.tensors[f"{name}.weight_hh"],
            "bias_ih_l0": bias,
            "bias_hh_l0": torch.zeros_like(bias),
        }
        layer = nn.LSTM(sequences.shape[2], len(bias) // 4, batch_first=True).double()
        states: Tensor = torch.func.functional_call(layer, weights, sequences)[0]
        return states

    def encode(self, trials: Tensor) -> Tensor:
        maps = trials.reshape(-1, 1, 5, 9)
        for index in range(len(ENCODER)):
            stride = 2 if index in RESIZING_LAYERS else 1
            maps = self.block(f"encoder.spatial.{index}", maps, stride, padding=1)
        states = self.lstm("encoder.temporal", maps.movedim(1, 3).reshape(TRIALS, -1, 96))
        if self.preset.slices is None:
            return states[:, -1]
        return functional.adaptive_avg_pool1d(states.mT, self.preset.slices).mT.flatten(1)

    def decode(self, latent: Tensor) -> Tensor:
        states = self.lstm("decoder.temporal", torch.stack([latent] * self.preset.steps, 1))
        maps = states.reshape(-1, 2, 3, 16).movedim(3, 1)
        for index in range(len(DECODER)):
            padding = 1
            if index in RESIZING_LAYERS:
                maps = functional.interpolate(maps, scale_factor=2)
                maps, padding = functional.pad(maps, (1, 0, 1, 0)), 0
            maps = self.block(f"decoder.spatial.{index}", maps, 1, padding)
        weight, bias = (self.tensors[f"decoder.spatial.6.{part}"] for part in ("weight", "bias"))
        return functional.conv2d(maps, weight, bias).reshape(TRIALS, -1, 5, 9)

    def classify(self, latent: Tensor) -> Tensor:
        logits = [
            self.tensors[f"heads.{head}.weight"] @ vector + self.tensors[f"heads.{head}.bias"]
            for vector, head in zip(latent, self.preset.routes, strict=True)
        ]
        return torch.cat(logits)


def run(preset: Preset, training: bool) -> dict[str, Tensor]:
    for draw in itertools.count():
        network = Network(preset, make_tensors(preset), training)
        trials = 2 * noise(f"{draw} trials", TRIALS, preset.steps, 5, 9)
        latent = network.encode(trials)
        logits, reconstruction = network.classify(latent), network.decode(latent)
        if network.kink_distance > preset.kink_margin:
            break

    recorded = noise("recorded", TRIALS, 1, 5, 9) > 0
    targets = torch.tensor([1.0, 0.0, 0.0]).double()
    cross_entropy = functional.binary_cross_entropy_with_logits(
        logits, targets, weight=torch.tensor([2.0, 0.25, 0.75])
    )
    errors = ((reconstruction - trials) ** 2 * recorded).mean(1).sum((1, 2))
    squared_error = (torch.tensor([1.0, 0.5, 1.5]) * errors / recorded.sum((1, 2, 3))).mean()
    loss = preset.loss_weights[0] * cross_entropy + preset.loss_weights[1] * squared_error
    torch.autograd.backward(loss)

    outputs = {"latent": latent, "logits": logits, "reconstruction": reconstruction}
    losses = {"loss": loss, "cross_entropy": cross_entropy, "squared_error": squared_error}
    # A weight's name stands for its gradient, and a buffer's for its value after the pass.
    tensors = {name: t if t.grad is None else t.grad for name, t in network.tensors.items()}
    return {"draw": torch.tensor(float(draw))} | outputs | losses | tensors


def summarise(tensor: Tensor) -> list[float]:
    """The norm, then the sample."""
    values = tensor.detach().flatten()
    sample = values[:: len(values) // SAMPLES | 1][:SAMPLES]
    return [float(f"{value:.7g}") for value in [values.norm().item(), *sample.tolist()]]


if __name__ == "__main__":
    lines = [
        f'"{preset_name}/{mode}/{name}": {json.dumps(summarise(tensor), separators=(",", ":"))}'
        for preset_name, preset in PRESETS.items()
        for mode in ("train", "eval")
        for name, tensor in run(preset, mode == "train").items()
    ]
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
