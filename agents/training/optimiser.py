"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of each matrix's gradient covariance.

For a gradient G, it keeps running means of G Gᵀ and Gᵀ G, whose eigenvectors are the left and the
right basis. The networks' matrices are so small that this costs little beside playing episodes.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _DECAY, _EPSILON = 0.9, 0.99, 1e-9  # Adam's β₁, β₂ and ε
_NEW_BASIS_EVERY = 10  # steps


def _start(gradient: Tensor) -> dict[str, Tensor]:
    """The state. "mean" and "square" are Adam's moments; only the second is rotated."""
    state = {"step": torch.zeros(()), "mean": 0 * gradient, "square": 0 * gradient}
    for side, size in zip(("left", "right"), gradient.shape, strict=True):
        state[side] = gradient.new_zeros(size, size)
        state[f"{side}_basis"] = torch.eye(size, device=gradient.device)
    return state


def _refresh_bases(state: dict[str, Tensor]) -> None:
    """Take the eigenvectors anew, and carry the second moments over to them as variances."""
    turns = []
    for side in ("left", "right"):
        basis = torch.linalg.eigh(state[side].double())[1].float().contiguous()
        turns.append((basis.T @ state[f"{side}_basis"]) ** 2)
        state[f"{side}_basis"] = basis
    state["square"] = turns[0] @ state["square"] @ turns[1].T


class Soap(torch.optim.Optimizer):
    """A vector is treated as a matrix of one row, and a larger tensor as one row per output."""

    def __init__(self, parameters: Iterable[Tensor], lr: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                gradient = torch.atleast_2d(parameter.grad).flatten(1)
                state = self.state[parameter] = self.state[parameter] or _start(gradient)
                step = int(state["step"].add_(1))
                state["left"].lerp_(gradient @ gradient.T, 1 - _DECAY)
                state["right"].lerp_(gradient.T @ gradient, 1 - _DECAY)
                if step % _NEW_BASIS_EVERY == 0:
                    _refresh_bases(state)
                left, right = state["left_basis"], state["right_basis"]
                state["mean"].lerp_(gradient, 1 - _MOMENTUM)
                state["square"].lerp_((left.T @ gradient @ right) ** 2, 1 - _DECAY)
                spread = (state["square"] / (1 - _DECAY**step)).sqrt() + _EPSILON
                update = left @ (left.T @ state["mean"] @ right / spread) @ right.T
                rate = group["lr"] / (1 - _MOMENTUM**step)
                parameter.sub_(update.view_as(parameter), alpha=rate)


OPTIMISERS: dict[str, Any] = {"soap": Soap, "adam": torch.optim.Adam}
