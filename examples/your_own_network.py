"""Train a network of your own. Usage: python your_own_network.py [thousand steps]

Or, in this folder: dbs train --env DBS/Place-v0 --network your_own_network:Contest
"""

import sys

import torch
from torch import Tensor, nn

import agents

GAIN = 6  # the column of observation["sites"] with the users that a drone there would add


class Contest(nn.Module):
    """Scores sites by a vote of the unserved users.

    Each site makes a bid, from its gain. Each unserved user splits one vote among the sites in its
    reach, in proportion to their bids. A site's score comes from its gain and the votes it wins.
    """

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.bid = nn.Sequential(nn.Linear(2, width), nn.ReLU(), nn.Linear(width, 1))
        self.score = nn.Sequential(nn.Linear(3, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """Turn a batch of observations into a logit for each of the M sites, and one to give up."""
        gain = observation["sites"][:, :, GAIN]
        share = gain / gain.amax(dim=1, keepdim=True).clamp(min=1e-6)
        inputs = torch.stack([gain, share], dim=2)

        reach = observation["reach"]
        voting = (reach >= 0) & (observation["assignment"] < 0)[:, :, None]
        sites = reach.clamp(min=0).flatten(1)
        bids = self.bid(inputs).squeeze(2).sigmoid().gather(1, sites).view_as(reach) * voting
        votes = bids / bids.sum(dim=2, keepdim=True).clamp(min=1e-6)
        won = torch.zeros_like(gain).scatter_add(1, sites, votes.flatten(1))
        won = won / won.amax(dim=1, keepdim=True).clamp(min=1e-6)

        scores = 10 * self.score(torch.cat([inputs, won[:, :, None]], dim=2)).squeeze(2)
        return nn.functional.pad(scores, (0, 1))


if __name__ == "__main__":
    thousands = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    options = agents.TrainOptions(
        env="DBS/Place-v0", network="your_own_network:Contest", steps=1000 * thousands
    )
    agent = agents.train("runs/contest", options, overwrite=True, progress=True)
    print(agents.evaluate({"contest": agent, "greedy": "greedy"}, count=min(thousands, 100)))
