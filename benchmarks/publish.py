"""Write the tables of the README and the results pages, by running the commands that they name.

    python benchmarks/publish.py [WORD ...]    # only the commands that hold one of the words
    python benchmarks/publish.py --list

A command that a page names owns the tables from there to the next command or heading. It runs in an
empty folder with an empty cache, so that nothing comes from older code. All of them together take
many hours, on cores that must be idle.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from turnpike_gym.support.files import write_atomic

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs" / "results").glob("*.md"))]
SECTION = re.compile(r"(python benchmarks/[^`\n]+)(.*?)(?=python benchmarks/|^#|\Z)", re.M | re.S)
TABLE = re.compile(r"(?:^\|.*\|\n)+", re.MULTILINE)


def rewritten(page: str, command: str, output: str) -> str:
    """Return a page's text, with the tables that a command printed in place of its old ones."""
    (section,) = (found for found in SECTION.finditer(page) if found[1] == command)
    tables, old = TABLE.findall(output), TABLE.findall(section[2])
    if len(tables) != len(old):
        raise SystemExit(f"{command} printed {len(tables)} tables for {len(old)}:\n{output}")
    text = TABLE.sub(lambda _: tables.pop(0), section[2])
    return page[: section.start(2)] + text + page[section.end(2) :]


def output_of(command: str) -> str:
    _, script, *arguments = shlex.split(command)
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, ROOT / script, *arguments],
            cwd=folder,
            env=os.environ | {"TURNPIKE_CACHE": str(Path(folder, "cache")), "PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}")
    return done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    given = parser.parse_args()
    chosen = [
        (page, command)
        for page in PAGES
        for command, _ in SECTION.findall(page.read_text("utf-8"))
        if any(word in command for word in given.words)
    ]
    if not chosen:
        raise SystemExit(f"no command holds {' or '.join(given.words)}; see --list")
    for page, command in chosen:
        print(f"{page.name}: {command}", flush=True)
        if not given.list:
            output = output_of(command)
            write_atomic(page, rewritten(page.read_text("utf-8"), command, output))


if __name__ == "__main__":
    main()
