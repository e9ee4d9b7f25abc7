"""What the checks share: the release binary, the shared material and its independent readers."""

import csv
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("LAYERC_SHARED", ROOT.parent / "shared"))
LAYERC = os.environ.get("LAYERC", str(ROOT / "target" / "release" / "layerc"))

# SciPy's interpolation makes a tiny solve for each triangle. On a busy machine, threads that wait for each other turn
# those seconds into minutes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

Run = subprocess.CompletedProcess[str]


@dataclass(frozen=True)
class Model:
    """A row of the corpus manifest."""

    path: Path
    flags: list[str]
    volume_mm3: float | None


def corpus(*folders: str) -> Iterator[Model]:
    """The corpus files under these folders."""
    with open(SHARED / "corpus" / "manifest.tsv", encoding="utf-8") as manifest:
        for row in csv.DictReader(manifest, delimiter="\t"):
            if row["file"].split("/")[0] in folders:
                flags = [] if row["flags"] == "-" else row["flags"].split()
                volume = None if row["volume_mm3"] == "-" else float(row["volume_mm3"])
                yield Model(SHARED / "corpus" / row["file"], flags, volume)


def run(*command: object) -> Run:
    """Runs a command and keeps its output."""
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)


def layerc(*arguments: object) -> Run:
    """Runs layerc."""
    return run(LAYERC, *arguments)


def base_of(preset: str) -> str:
    """The first base that a preset extends, which names its format, or nothing for another name of a preset."""
    found = re.search(r'extends: \[?"base/([^"]*)"', layerc("machines", preset).stdout)
    return found[1] if found else ""


def tool(name: str, *arguments: object) -> Run:
    """Runs one of the shared tools."""
    return run(sys.executable, SHARED / "tools" / name, *arguments)


def report(folder: Path) -> Any:
    """A job's report."""
    return json.loads((folder / "report.json").read_text(encoding="utf-8"))


class Tally:
    """Prints each result, and fails the check at the end if any was wrong."""

    def __init__(self) -> None:
        self.results: list[bool] = []

    def expect(self, holds: bool, what: str) -> None:
        """Records one result."""
        print("ok  " if holds else "FAIL", what, flush=True)
        self.results.append(holds)

    def finish(self) -> None:
        """Exits with 1 if anything failed, or if nothing was checked."""
        sys.exit(0 if self.results and all(self.results) else 1)
