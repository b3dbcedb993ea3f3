"""Prints the PyTorch values that optimiser.rs expects."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.optim import SGD, Adadelta, AdamW, Optimizer, RMSprop
from torch.optim.lr_scheduler import LambdaLR, OneCycleLR


def descend(make: Callable[[list[Tensor]], Optimizer], decay: float, clip: float) -> str:
    """Takes ten steps on the sum of fourth powers of two tensors."""
    weights = [torch.tensor(start, requires_grad=True) for start in ([1.0, -2.0], [0.5])]
    optimiser = make(weights)
    schedule = LambdaLR(optimiser, lambda step: 1 / (1 + decay * step))
    for _ in range(10):
        optimiser.zero_grad()
        torch.autograd.backward(torch.cat(weights).pow(4).sum())
        torch.nn.utils.clip_grad_norm_(weights, clip)
        optimiser.step()
        schedule.step()
    return ", ".join(f"{value:.6f}" for value in torch.cat(weights).tolist())


def one_cycle(steps: int) -> str:
    optimiser = SGD([torch.zeros(1)], lr=1.0)
    schedule = OneCycleLR(optimiser, max_lr=1.0, total_steps=steps, cycle_momentum=False)
    rates = []
    for _ in range(steps):
        rates.append(schedule.get_last_lr()[0])
        optimiser.step()
        schedule.step()
    return ", ".join(f"{rate:.6f}" for rate in rates)


if __name__ == "__main__":
    print("SGD with decay:", descend(lambda w: SGD(w, lr=0.01), 0.1, torch.inf))
    print("SGD, clipped:", descend(lambda w: SGD(w, lr=0.05), 0.0, 5.0))
    print("AdamW:", descend(lambda w: AdamW(w, lr=0.1), 0.0, torch.inf))
    print("AdamW, clipped:", descend(lambda w: AdamW(w, lr=0.1, weight_decay=0.2), 0.0, 5.0))
    print("RMSprop:", descend(lambda w: RMSprop(w, lr=0.02, alpha=0.9, eps=1e-7), 0.0, 5.0))
    print("Adadelta:", descend(lambda w: Adadelta(w, lr=2.0, rho=0.95, eps=1e-6), 0.0, 5.0))
    print("One cycle:", one_cycle(12))
