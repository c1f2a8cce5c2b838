"""Redraw the manual's pictures, which are plots from the reports and a rendered frame."""

import re
import tomllib
from pathlib import Path

import gymnasium as gym
from PIL import Image

from turnpike_gym import load_policy
from turnpike_gym.analysis.machine.report import inventory_paths, machine_stories
from turnpike_gym.analysis.reports.page import render_plot
from turnpike_gym.analysis.shop.report import gantt_pair, shop_story

IMAGES = Path(__file__).parents[1] / "docs" / "images"

if __name__ == "__main__":
    paths = machine_stories(load_policy("pretrained", "paper"))
    (IMAGES / "match-up.png").write_bytes(render_plot(3.2, inventory_paths, paths, kind="png"))
    for name, subject, file in (("pretrained", "Agent", "gantt"), ("match-up", "match-up", "back")):
        story = shop_story(load_policy(name, "three-items"), subject)
        (IMAGES / f"{file}.png").write_bytes(render_plot(3.3, gantt_pair, *story, kind="png"))
    guide = (IMAGES.parent / "guides" / "own-network.md").read_text()
    pumps = tomllib.loads(re.findall(r'title="pumps.toml"\n(.*?)```', guide, re.DOTALL)[0])
    env = gym.make("Turnpike/Network-v0", instance=pumps, render_mode="rgb_array")
    env.reset(seed=0, options={"inventory": {"pumps": 3}})
    for action in [2, 0], [1, 0], [0, 2]:
        env.step(action)
    Image.fromarray(env.render()).save(IMAGES / "network.png")
