"""What `solve` proves of shops that are too large to solve, with nothing trained or cached.

python benchmarks/unseen.py [NAME ...]
"""

import os
import sys
import tempfile
import time

import turnpike_gym as tg
from turnpike_gym.support.rounding import DOWN, UP, number, percent, plain


def like_workshop(seed: int, items: int = 12) -> tg.Shop:
    size = {"items": items, "machines": 2, "cycle": items * 3 // 2}
    shop = tg.generate_shop(seed, **size, load=0.75, reliability=0.88, mean_down=3)
    return shop.model_copy(update={"build_ahead": 2, "holding_cost": 0.2})


SHOPS = {
    "plant": "plant",
    "workshop": "workshop",
    **{f"like workshop, seed {seed}": like_workshop(seed) for seed in range(3)},
    "the same with 20 items": like_workshop(0, items=20),
}

if __name__ == "__main__":
    print("| shop | best policy | its cost | bound | proven gap | CPU seconds |")
    print("| --- |" + " --- |" * 5)
    for name in sys.argv[1:] or SHOPS:
        with tempfile.TemporaryDirectory() as os.environ["TURNPIKE_CACHE"]:
            began, solved = time.process_time(), tg.solve(SHOPS[name])
        cells = [name, solved.policy, number(solved.average_cost, solved.ci95)]
        cells += [plain(solved.lower_bound, 4, DOWN), percent(solved.gap, way=UP)]
        print(f"| {' | '.join(cells)} | {time.process_time() - began:.0f} |", flush=True)
