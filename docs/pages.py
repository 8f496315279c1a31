"""Runs the examples of a page: its `python` blocks in order, and then its `console` blocks."""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


def examples(page):
    """The page's Python code, and its commands."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    code = "\n".join(text for kind, text in blocks if kind == "python")
    lines = [line for kind, text in blocks if kind == "console" for line in text.splitlines()]
    return code, [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]


def run(page, folder, setup=""):
    """Run them in a folder, after the code `setup`, and return their standard error, or raise."""
    code, commands = examples(page)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "Agg"}
    jobs = [[sys.executable, "-c", setup + code], *(command.split() for command in commands)]
    complaints = ""
    for job in jobs:
        done = subprocess.run(
            job,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(f"an example in {page.name} failed:\n{done.stderr}")
        complaints += done.stderr
    return complaints
