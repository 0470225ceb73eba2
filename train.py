"""Train an agent and score it against the baselines; the same as `dbs train`."""

import sys

from dbs_cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
