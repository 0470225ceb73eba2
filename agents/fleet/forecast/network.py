"""The forecast network: where users will be, and whether they will be awake.

For each tracked user it predicts a mixture of paths. For the lost ones, who are long asleep or not
yet seen, it predicts how many will be awake at each site.

The users' features are spread onto the grid, a convolutional network works there, and each user
reads the result back at its position. The network also learns a map of each scenario that it trains
on, which can hold where crowds stop. In any other scenario that map is zero.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.fleet.forecast.memory import (
    DAMPING,
    MOVING,
    SHORT_MEAN,
    STATIONARY,
    USER_FEATURES,
    VELOCITY,
    VELOCITY_SCALE,
)

HORIZONS = (1, 2, 3, 5, 8, 12, 18, 28)  # the steps ahead that are forecast
PATHS = 4  # in each user's mixture
PLACES = 4  # the most scenarios that get a learnt map
_MAP_SIDE, _MAP_CHANNELS, _CHANNELS = 28, 8, 24
_PROBES = (0.0, 1.0, 2.5, 5.0, 9.0)  # steps along its way at which a user reads the learnt map
_LEAST_SPREAD = 0.03  # the smallest standard deviation of a position, in spacings
_NEIGHBOUR_FEATURES = 8  # from `_neighbours`; they follow the user's own features
_NEIGHBOURS_VELOCITY = slice(USER_FEATURES, USER_FEATURES + 2)
_ENCODED = 12  # channels that a user adds to the grid
_SITE_FEATURES = 6  # x, y, a constant, lost users, unseen users, and whether there is a map
_PLACE_FEATURES = 7  # a user's distances to the four edges, x, y, and whether there is a map


class Prediction(NamedTuple):
    awake: Tensor  # (users, horizons) logits; the users are the tracked ones of all episodes
    path: Tensor  # (users, PATHS) log-probabilities
    position: Tensor  # (users, PATHS, horizons, 2)
    spread: Tensor  # (users, PATHS, horizons) the standard deviation in x and in y
    lost: Tensor  # (episodes, horizons, rows, columns) lost users expected awake at each site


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
    """Its layers' names are those in stored weights, and cannot change."""

    places: Tensor  # the `place_key` of each learnt map, or 0

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.register_buffer("places", torch.zeros(PLACES, dtype=torch.int64))
        self.maps = nn.Parameter(torch.zeros(PLACES * _MAP_SIDE, _MAP_SIDE * _MAP_CHANNELS))
        user_inputs = USER_FEATURES + _NEIGHBOUR_FEATURES
        self.encode = nn.Sequential(nn.Linear(user_inputs, 32), nn.ReLU(), nn.Linear(32, _ENCODED))
        self.enter = nn.Conv2d(_ENCODED + _MAP_CHANNELS + _SITE_FEATURES, _CHANNELS, 3, padding=1)
        self.convolutions = nn.ModuleList(
            nn.Conv2d(_CHANNELS, _CHANNELS, 3, padding=step, dilation=step) for step in (1, 2, 3)
        )
        self.lost = nn.Conv2d(_CHANNELS, len(HORIZONS), 1)
        inputs = user_inputs + _CHANNELS + len(_PROBES) * _MAP_CHANNELS + _PLACE_FEATURES
        self.embed = nn.Linear(inputs, width)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))
        self.head = nn.Linear(width, len(HORIZONS) + PATHS + 3 * PATHS * len(HORIZONS))

    def _map_at(self, position: Tensor, slot: Tensor, size: Tensor) -> Tensor:
        """The learnt map at positions, which is zero where `slot` is negative."""
        cells, weights = _corners((position + 0.5) / size * (_MAP_SIDE - 1), _MAP_SIDE, _MAP_SIDE)
        cells = cells + slot.clamp(min=0)[..., None] * _MAP_SIDE**2
        return 8 * _read(self.maps.view(-1, _MAP_CHANNELS), cells, weights * (slot >= 0)[..., None])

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

    def forward(
        self, features: Tensor, position: Tensor, known: Tensor, tracked: Tensor, slot: Tensor,
        rows: int, columns: int,
    ) -> Prediction:  # fmt: skip
        """Takes the fields of `UserInputs`, and `slot`: each episode's learnt map, or -1."""
        episodes, size = len(features), position.new_tensor([columns, rows])
        count, episode = episodes * rows * columns, known.nonzero()[:, 0]
        lost, unseen = ((~each).sum(dim=1) / (rows * columns) for each in (tracked, known))
        features, position, tracked = features[known], position[known], tracked[known]
        sites, weights = _corners(position, rows, columns)
        sites = sites + episode[:, None] * (rows * columns)
        neighbours = self._neighbours(features, position, sites, weights, count=count)
        features = torch.cat([features, neighbours], dim=1)

        grid = torch.arange(rows * columns, device=size.device)
        grid = (
            torch.stack([grid % columns, grid // columns], dim=1).float().expand(episodes, -1, -1)
        )
        overall = torch.stack([torch.ones_like(lost), lost, unseen, slot >= 0], dim=1)
        encoded = _spread(self.encode(features), sites, weights, count)
        planes = [
            encoded.view(episodes, -1, _ENCODED).asinh(),
            self._map_at(grid, slot[:, None], size),
            2 * (grid + 0.5) / size - 1,
            overall[:, None].expand(-1, rows * columns, -1),
        ]
        state = self.enter(
            torch.cat(planes, dim=2).view(episodes, rows, columns, -1).permute(0, 3, 1, 2)
        )
        for convolution in self.convolutions:
            state = state + convolution(state.relu())
        density = functional.softplus(self.lost(state.relu())) * lost[:, None, None, None]

        features, position, slot = features[tracked], position[tracked], slot[episode[tracked]]
        flow = features[:, _NEIGHBOURS_VELOCITY] / VELOCITY_SCALE
        flow = flow * (1 - features[:, STATIONARY, None])
        probes = position[:, None] + flow[:, None] * flow.new_tensor(_PROBES)[:, None]
        edges = torch.cat([position + 0.5, size - position - 0.5], dim=1).clamp(0, 6) / 3
        inputs = [
            features,
            _read(state.permute(0, 2, 3, 1).reshape(count, -1), sites[tracked], weights[tracked]),
            self._map_at(probes, slot[:, None], size).flatten(1),
            edges,
            2 * (position + 0.5) / size - 1,
            (slot >= 0)[:, None],
        ]
        hidden = self.embed(torch.cat(inputs, dim=1))
        for layer in self.layers:
            hidden = hidden + layer(hidden.relu())
        out = self.head(hidden.relu())
        awake, path, rest = out.split([len(HORIZONS), PATHS, 3 * PATHS * len(HORIZONS)], dim=1)
        rest, horizons = rest.view(-1, PATHS, len(HORIZONS), 3), out.new_tensor(HORIZONS)
        ahead = ((1 - DAMPING**horizons) / (1 - DAMPING))[:, None]  # damped steps of travel
        moved = (flow[:, None, None] + 0.3 * rest[..., :2]) * ahead
        spread = _LEAST_SPREAD + 0.3 * ahead[:, 0] * functional.softplus(rest[..., 2])
        return Prediction(
            awake, path.log_softmax(dim=1), position[:, None, None] + moved, spread, density
        )
