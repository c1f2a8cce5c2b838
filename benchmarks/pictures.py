"""Redraw the manual's pictures, which are plots from the reports of the shipped agents."""

from pathlib import Path

from turnpike_gym import load_policy
from turnpike_gym.analysis.reports import plots, stories
from turnpike_gym.analysis.reports.page import render_plot

IMAGES = Path(__file__).parents[1] / "docs" / "images"

if __name__ == "__main__":
    paths = stories.machine_stories(load_policy("pretrained", "paper"))
    (IMAGES / "match-up.png").write_bytes(
        render_plot(3.2, plots.inventory_paths, paths, kind="png")
    )
    story = stories.shop_story(load_policy("pretrained", "three-items"))
    (IMAGES / "gantt.png").write_bytes(render_plot(3.3, plots.gantt_pair, *story, kind="png"))
