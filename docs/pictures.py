"""Redraws the manual's pictures. The one of time against error comes from `bench/run.py --docs`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pages import DOCS, PAGES, run

if __name__ == "__main__":
    for page in (page for page in PAGES if "pictures/" in page.read_text()):
        with tempfile.TemporaryDirectory() as folder:
            print(page.name, run(page, folder))
            for picture in (*Path(folder).glob("*.png"), *Path(folder).glob("*.gif")):
                if f"pictures/{picture.name}" in page.read_text():
                    shutil.copy(picture, DOCS / "pictures")
    subprocess.run(
        [sys.executable, "-m", "vexgame", "paper", "--full", "--out", DOCS / "pictures"], check=True
    )
