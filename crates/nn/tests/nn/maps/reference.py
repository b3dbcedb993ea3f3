"""Writes reference.safetensors: each layer's output and gradients in PyTorch."""

from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import Tensor, nn


class ScaledTanh(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return 1.7159 * torch.tanh(2 * x / 3)


# A row of 7 columns by 5 trials fills no whole number of vectors.
INPUT = (5, 4, 5, 7)
LAYERS = {
    "convolution": nn.Conv2d(4, 11, (3, 2)),
    "grouped": nn.Conv2d(4, 6, (2, 3), groups=2, bias=False),
    "depthwise": nn.Conv2d(4, 4, (1, 4), groups=4),
    "dense": nn.Linear(140, 3),
    "norm_train": nn.BatchNorm2d(4, eps=1e-3),
    "norm_eval": nn.BatchNorm2d(4, eps=1e-3).eval(),
    "pad": nn.ZeroPad2d((0, 2, 1, 0)),
    "mean_pool": nn.AvgPool2d((2, 3)),
    "max_pool": nn.MaxPool2d((2, 3)),
    "relu": nn.ReLU(),
    "elu": nn.ELU(),
    "sigmoid": nn.Sigmoid(),
    "tanh": nn.Tanh(),
    "scaled_tanh": ScaledTanh(),
}


def trials_last(tensor: Tensor) -> Tensor:
    return tensor.movedim(0, -1)


def main() -> None:
    torch.manual_seed(0)
    maps = torch.randn(INPUT).requires_grad_()
    saved = {"input": trials_last(maps)}
    for case, layer in LAYERS.items():
        tensors = layer.state_dict(keep_vars=True)
        tensors.pop("num_batches_tracked", None)
        for name, tensor in tensors.items():
            tensor.data *= torch.rand_like(tensor) + 0.5
            tensor.data += 0.1 * torch.rand_like(tensor)
            saved[f"{case}/start/{name}"] = tensor.clone()
        maps.grad = None
        output = trials_last(layer(maps.flatten(1) if case == "dense" else maps))
        (output.flatten() * torch.arange(output.numel()).cos()).sum().backward()
        results = {name: t.grad if t.requires_grad else t for name, t in tensors.items()}
        results |= {"output": output, "input": trials_last(maps.grad)}
        saved |= {f"{case}/end/{name}": tensor for name, tensor in results.items()}
    tensors = {name: tensor.detach().contiguous() for name, tensor in saved.items()}
    save_file(tensors, Path(__file__).with_suffix(".safetensors"))


if __name__ == "__main__":
    main()
