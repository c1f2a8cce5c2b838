"""Redraw the manual's pictures, which are plots from the reports."""

from pathlib import Path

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
