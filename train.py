"""Train an agent and check it against the optimum: the same as ``turnpike train``."""

import sys

from turnpike_gym.cli.main import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    main()
