"""Train an agent and score it against the baselines. This is the same as `dbs train`.

To read the algorithm, follow three files:

1. dbs_cli/train_command.py turns the flags into `TrainOptions`, and calls `agents.train`.
2. agents/training/run.py is the loop of updates, validations and checkpoints.
3. agents/training/ppo.py is one update, with its loss.
"""

import sys

from dbs_cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
