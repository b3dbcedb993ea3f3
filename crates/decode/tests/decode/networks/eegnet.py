"""Writes eegnet.safetensors: EEGNet's outputs and gradients in PyTorch, in the paper's order."""

from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn import functional as f

CHANNELS, STEPS, TRIALS = 3, 51, 5
TARGETS, WEIGHTS = [1, 0, 0, 1, 0], [2.0, 0.5, 0.25, 1.5, 0.75]
SHAPES = {
    "temporal.weight": (8, 1, 1, 32),
    "spatial.weight": (16, 1, CHANNELS, 1),
    "depthwise.weight": (16, 1, 1, 16),
    "pointwise.weight": (16, 16, 1, 1),
    "classifier.weight": (2, 96),
    "classifier.bias": (2,),
}
NORM = {"running_mean": 0, "running_var": 1, "weight": 1, "bias": 0}


def forward(
    w: dict[str, Tensor],
    trials: Tensor,
    training: bool,
    first_norm: bool = False,
    eps: float = 1e-3,
) -> Tensor:
    def end(maps: Tensor, block: int, pooling: int) -> Tensor:
        maps = f.batch_norm(maps, *(w[f"norm.{block}.{name}"] for name in NORM), training, eps=eps)
        return f.avg_pool2d(f.elu(maps), (1, pooling))

    maps = f.conv2d(trials.permute(2, 0, 1)[:, None], w["temporal.weight"], padding=(0, 16))
    if first_norm:
        gain, offset = torch.rand(2, 8).double() + 0.5
        maps = f.batch_norm(maps, None, None, gain, offset, training=True)
    maps = end(f.conv2d(maps, w["spatial.weight"], groups=8), 0, 2)
    maps = f.conv2d(maps, w["depthwise.weight"], padding=(0, 8), groups=16)
    maps = end(f.conv2d(maps, w["pointwise.weight"]), 1, 4)
    return f.linear(maps.flatten(1), w["classifier.weight"], w["classifier.bias"])


def main() -> None:
    torch.manual_seed(0)
    start = {name: 0.3 * torch.randn(shape).double() for name, shape in SHAPES.items()}
    for block in (0, 1):
        for name, centre in NORM.items():
            start[f"norm.{block}.{name}"] = centre + 0.2 * torch.randn(16).double()
    trials = torch.randn(CHANNELS, STEPS, TRIALS).double()

    # The paper's first batch norm changes nothing but what the next one's epsilon weighs.
    copy = {name: tensor.clone() for name, tensor in start.items()}
    outputs = [forward(copy, trials, True, first_norm, 1e-12) for first_norm in (False, True)]
    torch.testing.assert_close(*outputs)

    saved = {"trials": trials} | {f"start/{name}": tensor for name, tensor in start.items()}
    for mode in ("train", "eval"):
        w = {name: t.clone().requires_grad_("running" not in name) for name, t in start.items()}
        evidence = forward(w, trials, mode == "train")
        losses = f.cross_entropy(evidence, torch.tensor(TARGETS), reduction="none")
        (losses * torch.tensor(WEIGHTS)).mean().backward()
        results = {name: t.grad if t.requires_grad else t for name, t in w.items()}
        saved |= {f"{mode}/{name}": t for name, t in (results | {"evidence": evidence.T}).items()}
    tensors = {name: tensor.detach().float().contiguous() for name, tensor in saved.items()}
    save_file(tensors, Path(__file__).with_suffix(".safetensors"))


if __name__ == "__main__":
    main()
