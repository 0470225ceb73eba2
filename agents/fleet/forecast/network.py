"""The forecast network: where users will be, and whether they will be awake.

For each tracked user it predicts a mixture of paths, and the chance that the user strays from them
all. For those who stray, and for those who are long asleep or not yet seen, it predicts a density.

The users' features are spread onto the grid, beside what the episode's past has shown of each site.
A convolutional network works there, and each user reads the result back along its way. A network
that is trained on a single scenario also learns a map of that place.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.fleet.forecast import history
from agents.fleet.forecast.history import ANALOGUES, HABITS, HORIZONS, LAYERS
from agents.fleet.forecast.memory import (
    DAMPING,
    DIRECTIONS,
    MOVING,
    SHORT_MEAN,
    STATIONARY,
    TRAITS,
    USER_FEATURES,
    VELOCITY,
    VELOCITY_SCALE,
    Inputs,
)

PATHS = 4  # in each user's mixture
MAP_SIDE, _MAP_CHANNELS, _CHANNELS = 28, 8, 24
_PROBES = (0.0, 1.0, 2.5, 5.0, 9.0)  # steps along its way at which a user reads the grid
_LEAST_SPREAD = 0.03  # the smallest standard deviation of a position, in spacings
_NEIGHBOUR_FEATURES = 8  # from `_neighbours`; they follow the user's own features
_NEIGHBOURS_VELOCITY = slice(USER_FEATURES, USER_FEATURES + 2)
_ENCODED = 12  # channels that a user adds to the grid
_SITE_FEATURES = 5  # x, y, a constant, lost users and unseen users
_PLACE_FEATURES = 6  # a user's distances to the four edges, x and y
# The density is a weighted sum of these layers, and of an even one.
_SHAPES = [history.USUAL, history.RECENT, history.WOKE]


class Prediction(NamedTuple):
    """The first five have a row for each user who was asked for."""

    awake: Tensor  # (users, horizons) logits
    strays: Tensor  # (users, horizons) logits of being on none of the paths, if awake
    path: Tensor  # (users, PATHS) log-probabilities
    position: Tensor  # (users, PATHS, horizons, 2)
    spread: Tensor  # (users, PATHS, horizons) the standard deviation in x and in y
    density: Tensor  # (frames, horizons, M) untracked users expected awake in each site's square


def _corners(position: Tensor, rows: int, columns: int) -> tuple[Tensor, Tensor]:
    """The four sites around each position, and their bilinear weights."""
    inside = torch.minimum(position.clamp(min=0), position.new_tensor([columns - 1, rows - 1]))
    (x, y), (east, north) = inside.long().unbind(-1), inside.frac().unbind(-1)
    xs, ys = (x, (x + 1).clamp(max=columns - 1)), (y, (y + 1).clamp(max=rows - 1))
    sites = torch.stack([row * columns + each for row in ys for each in xs], dim=-1)
    weights = torch.stack([b * a for b in (1 - north, north) for a in (1 - east, east)], dim=-1)
    return sites, weights


def _spread(values: Tensor, sites: Tensor, weights: Tensor, count: int) -> Tensor:
    """Add each user's values to the four sites around it, on a flat grid of `count` sites."""
    parts = (values[:, None] * weights[..., None]).flatten(0, 1)
    return values.new_zeros(count, values.shape[1]).index_add_(0, sites.flatten(), parts)


def _read(grid: Tensor, sites: Tensor, weights: Tensor) -> Tensor:
    """Interpolate a flat grid at each user's position."""
    around = grid.index_select(0, sites.flatten()).view(*sites.shape, grid.shape[1])
    return (around * weights[..., None]).sum(dim=-2)


class ForecastNetwork(nn.Module):
    """Its layers' names are those in stored weights. New inputs go after the old ones."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        horizons, users = len(HORIZONS), USER_FEATURES + _NEIGHBOUR_FEATURES
        self.maps = nn.Parameter(torch.zeros(MAP_SIDE, MAP_SIDE * _MAP_CHANNELS))
        self.encode = nn.Sequential(nn.Linear(users, 32), nn.ReLU(), nn.Linear(32, _ENCODED))
        planes = _ENCODED + _MAP_CHANNELS + _SITE_FEATURES + LAYERS
        self.enter, self.habits = (
            nn.Conv2d(planes, _CHANNELS, 3, padding=1),
            nn.Linear(HABITS, _CHANNELS),
        )
        self.convolutions = nn.ModuleList(
            nn.Conv2d(_CHANNELS, _CHANNELS, 3, padding=step, dilation=step) for step in (1, 2, 3)
        )
        self.lost = nn.Conv2d(_CHANNELS, horizons, 1)
        self.shapes = nn.Linear(_CHANNELS, horizons * (len(_SHAPES) + 1))
        self.probed = nn.Linear(_CHANNELS, _MAP_CHANNELS)
        inputs = users + _CHANNELS + len(_PROBES) * _MAP_CHANNELS + _PLACE_FEATURES
        self.embed = nn.Linear(inputs + TRAITS + HABITS, width)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))
        self.head = nn.Linear(width, horizons + PATHS + 3 * PATHS * horizons)
        self.strays = nn.Linear(width, horizons)
        self.steer = nn.Linear(width, PATHS * horizons * (DIRECTIONS + ANALOGUES))
        with torch.no_grad():  # untrained, it is close to extrapolating the velocities
            for layer, bias in (
                (self.steer, 0),
                (self.strays, -2),
                (self.shapes, -3),
                (self.lost, -3),
            ):
                layer.weight.zero_(), layer.get_parameter("bias").fill_(bias)
            self.head.weight.mul_(0.2), self.head.bias[:horizons].fill_(2)

    @staticmethod
    def _neighbours(features: Tensor, position: Tensor, *grid: Tensor, count: int) -> Tensor:
        """For the moving users near each user: two mean velocities, centre, number and speed."""
        sites, weights = grid
        mover = features[:, MOVING, None]
        values = torch.cat([mover, features[:, VELOCITY], features[:, SHORT_MEAN], position], dim=1)
        sums = _read(_spread(values * mover, sites, weights, count), sites, weights)
        many, sums = sums[:, :1], sums[:, 1:]
        sums = torch.cat([sums[:, :4], 3 * (sums[:, 4:] - many * position)], dim=1)
        means = sums / (many + 0.1)
        return torch.cat([means, many.log1p(), means[:, :2].norm(dim=1, keepdim=True)], dim=1)

    def _map(self, grid: Tensor, size: Tensor) -> Tensor:
        """(M, _MAP_CHANNELS) the learnt map of the place, stretched over the grid."""
        corners = _corners((grid + 0.5) / size * (MAP_SIDE - 1), MAP_SIDE, MAP_SIDE)
        return 8 * _read(self.maps.view(-1, _MAP_CHANNELS), *corners)

    def _on_grid(self, inputs: Inputs, encoded: Tensor, size: Tensor) -> tuple[Tensor, Tensor]:
        """The (frames × M, _CHANNELS) state of each site, and the density."""
        layers, habits, missing = map(torch.as_tensor, inputs[:3])
        frames, rows, columns, _ = layers.shape
        layers, sites = layers.flatten(1, 2), torch.arange(rows * columns, device=size.device)
        grid = torch.stack([sites % columns, sites // columns], dim=1).float()
        even = layers[..., history.USUAL, None].mean(dim=1, keepdim=True) + 0.01
        planes = [
            encoded.view(frames, -1, _ENCODED).asinh(),
            torch.cat([self._map(grid, size), 2 * (grid + 0.5) / size - 1], dim=1)[None],
            functional.pad(missing, (1, 0), value=1.0)[:, None],
            (layers * layers.new_tensor(history.LAYER_SCALES) / even).asinh(),
        ]
        state = torch.cat([each.expand(frames, len(sites), -1) for each in planes], dim=2)
        state = self.enter(state.view(frames, rows, columns, -1).permute(0, 3, 1, 2))
        state = state + self.habits(habits)[..., None, None]
        for convolution in self.convolutions:
            state = state + convolution(state.relu())
        density = functional.softplus(self.lost(state.relu())).flatten(2) * missing[:, :1, None]
        state = state.permute(0, 2, 3, 1).reshape(-1, _CHANNELS)
        shapes = torch.cat([layers[..., _SHAPES], even.expand(-1, len(sites), -1)], dim=2)
        shares = functional.softplus(self.shapes(state.relu())).view(*shapes.shape, -1)
        return state, density + (shares * shapes[..., None]).sum(dim=2).mT

    def forward(self, inputs: Inputs, chosen: Tensor) -> Prediction:
        """`inputs` holds tensors. `chosen` indexes the users to predict, who must be tracked."""
        frame, _, _, position, features, *rest = map(torch.as_tensor, inputs[3:])
        frames, rows, columns, _ = inputs.layers.shape
        count, size = frames * rows * columns, position.new_tensor([columns, rows])
        (sites, weights), first = _corners(position, rows, columns), frame[:, None] * rows * columns
        sites = sites + first
        neighbours = self._neighbours(features, position, sites, weights, count=count)
        features = torch.cat([features, neighbours], dim=1)
        encoded = _spread(self.encode(features), sites, weights, count)
        state, density = self._on_grid(inputs, encoded, size)

        features, position = features[chosen], position[chosen]
        traits, directions, analogues = (each[chosen] for each in rest)
        flow = features[:, _NEIGHBOURS_VELOCITY] / VELOCITY_SCALE
        flow = flow * (1 - features[:, STATIONARY, None])
        probes = position[:, None] + flow[:, None] * flow.new_tensor(_PROBES)[:, None]
        around, nearness = _corners(probes, rows, columns)
        probed = _read(self.probed(state), around + first[chosen, None], nearness)
        if (self.maps.requires_grad and torch.is_grad_enabled()) or self.maps.any():
            probed = probed + self._map(probes, size)
        known = [
            features,
            _read(state, sites[chosen], weights[chosen]),
            probed.flatten(1),
            torch.cat([position + 0.5, size - position - 0.5], dim=1).clamp(0, 6) / 3,
            2 * (position + 0.5) / size - 1,
            traits,
            torch.as_tensor(inputs.habits)[frame[chosen]],
        ]
        hidden = self.embed(torch.cat(known, dim=1))
        for layer in self.layers:
            hidden = hidden + layer(hidden.relu())
        hidden, horizons = hidden.relu(), len(HORIZONS)
        awake, path, free = self.head(hidden).split([horizons, PATHS, 3 * PATHS * horizons], dim=1)
        free = free.reshape(-1, PATHS, horizons, 3)
        # A path starts from the damped velocity of the user and its neighbours. It is corrected by
        # a free vector, by shares of the user's directions, and toward what its analogues did.
        ahead = flow.new_tensor((1 - DAMPING**HORIZONS) / (1 - DAMPING))[:, None]
        coasted = flow[:, None] * ahead
        own, alike = self.steer(hidden).split(
            [PATHS * horizons * DIRECTIONS, PATHS * horizons * ANALOGUES], dim=1
        )
        steered = own.unflatten(1, (-1, DIRECTIONS)) @ directions
        moved = coasted[:, None] + 0.3 * (free[..., :2] + steered.view_as(free[..., :2])) * ahead
        detours = (analogues[..., :2] - coasted[:, None]) * (analogues[..., 2:] != 0)
        for a, share in enumerate(alike.reshape(-1, ANALOGUES, PATHS, horizons, 1).unbind(1)):
            moved = moved + share * detours[:, a, None]
        spread = _LEAST_SPREAD + 0.3 * ahead[:, 0] * functional.softplus(free[..., 2])
        return Prediction(
            awake, self.strays(hidden), path.log_softmax(dim=1), position[:, None, None] + moved,
            spread, density,
        )  # fmt: skip

    def tensors(self, inputs: Inputs) -> Inputs:
        """The inputs as `forward` takes them."""
        return Inputs._make(torch.as_tensor(each, device=self.maps.device) for each in inputs)
