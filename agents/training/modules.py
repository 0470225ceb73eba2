"""Builds torch networks, and converts them and their optimisers to and from plain arrays."""

import contextlib
from collections.abc import Iterator, Mapping

import torch
from torch import Tensor, nn

from agents.training import own_code
from agents.training.checkpoint import Arrays, Design, Weights, with_prefix


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Let torch use `count` threads inside the block."""
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(previous)


@contextlib.contextmanager
def torch_seed(seed: int) -> Iterator[None]:
    """Seed torch inside the block, and leave the caller's random numbers alone."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def torch_device(name: str) -> torch.device:
    """The device of that name, once a tensor has been to it and back."""
    try:
        return torch.empty(0, device=name).cpu().new_empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError):
        raise ValueError(f"device {name!r} is unknown to torch, or not available here") from None


def new_network(design: Design, seed: int) -> nn.Module:
    """An untrained network."""
    build = own_code.find(design.kind.network, nn.Module, "width", "layers")
    with torch_seed(seed):
        network: nn.Module = build(design.width, design.layers)
    if not list(network.parameters()):
        raise ValueError(f"{type(network).__name__} has no parameters to learn")
    return network


def load_into(network: nn.Module, weights: Weights, *what: str) -> None:
    """Give `network` these weights. `what` may name it in the error if they do not fit."""
    try:
        network.load_state_dict({k: torch.tensor(v) for k, v in weights.arrays.items()})
    except RuntimeError:
        raise weights.misfit(*what) from None


def network_of(weights: Weights, device: str = "cpu") -> nn.Module:
    """A network with these weights."""
    network = new_network(weights.design, 0)
    load_into(network, weights)
    return network.to(torch_device(device))


def _arrays(tensors: Mapping[str, Tensor]) -> Arrays:
    return {name: value.detach().cpu().numpy().copy() for name, value in tensors.items()}


def weights_of(design: Design, network: nn.Module) -> Weights:
    return Weights(design, _arrays(network.state_dict()), design.network)


def optimiser_arrays(network: nn.Module, optimiser: torch.optim.Optimizer) -> Arrays:
    """The optimiser's state, named by parameter."""
    return _arrays(
        {
            f"{name}.{key}": value
            for name, parameter in network.named_parameters()
            for key, value in optimiser.state.get(parameter, {}).items()
        }
    )


def restore_optimiser(network: nn.Module, optimiser: torch.optim.Optimizer, arrays: Arrays) -> None:
    """Load what `optimiser_arrays` gave."""
    names = {parameter: name for name, parameter in network.named_parameters()}
    parameters = (parameter for group in optimiser.param_groups for parameter in group["params"])
    tensors = {name: torch.tensor(array) for name, array in arrays.items()}
    saved = {
        i: with_prefix(f"{names[p]}.", tensors) for i, p in enumerate(parameters) if p in names
    }
    moments = {index: values for index, values in saved.items() if values}
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})


def own_log_probs(network: nn.Module, tensors: dict[str, Tensor], choices: int = -1) -> Tensor:
    """The log-probabilities that a user's network gives to the allowed actions.

    With `choices`, each drone has that many actions and a distribution of its own.
    """
    allowed = tensors["action_mask"] = tensors["action_mask"].bool()
    scores = network(tensors)
    if not isinstance(scores, Tensor) or scores.shape != allowed.shape:
        got = tuple(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
        raise ValueError(
            f"{type(network).__name__} must return a score for each action, a tensor of shape "
            f"{tuple(allowed.shape)}; got {got}"
        )
    log_p = scores.masked_fill(~allowed, -1e9)
    log_p = (log_p if choices < 0 else log_p.unflatten(1, (-1, choices))).log_softmax(-1)
    if log_p.isnan().any():
        raise ValueError(f"{type(network).__name__} gave an allowed action a score of NaN or inf")
    return log_p
