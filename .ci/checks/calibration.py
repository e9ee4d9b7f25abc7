"""Cures the calibration print with resins that layerc is not told of, reads it to 0.01 mm, and fits it.

Jobs for each fitted material must then have their undersides within 25 µm, by curecheck.py with the true resin. The
pieces are found in the images, as a user finds them on the print. `--more` takes extreme resins and another printer.
"""

import csv
import importlib
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import SHARED, Tally, layerc, report, tool
from scipy import ndimage, special

sys.path.insert(0, str(SHARED / "tools"))
jobcheck: Any = importlib.import_module("jobcheck")
make_models: Any = importlib.import_module("make_models")

MOST_UM = 25


@dataclass(frozen=True)
class Resin:
    """What the fit must find."""

    penetration_mm: float
    gel_s: float
    blur_mm: float
    shrinkage_percent: float


RESINS = [Resin(0.08, 0.45, 0.035, 1.3), Resin(0.2, 1.3, 0.015, 0.4)]
MORE_RESINS = [
    Resin(0.06, 1.6, 0.01, 0),
    Resin(0.06, 0.4, 0.05, 2),
    Resin(0.25, 0.4, 0.05, 1),
    Resin(0.25, 1.6, 0.01, 2),
]


class Print:
    """The light on each tab's middle, and across each wall, in every layer."""

    def __init__(self, path: Path) -> None:
        job = jobcheck.read(path)
        self.tops, self.pitch = np.array(job.tops), job.pitch[::-1]
        window = ndimage.find_objects(job.image(0) > 0, max_label=1)[0]
        window = tuple(slice(side.start - 20, side.stop + 20) for side in window)
        greys = np.stack([job.image(layer)[window].copy() for layer in range(len(job.tops))])
        seconds = np.array(job.seconds) / 255

        labels, _ = ndimage.label(greys.any(axis=0) & (greys[0] == 0))
        middles = [tuple((side.start + side.stop) // 2 for side in box) for box in ndimage.find_objects(labels)]
        self.tabs = [greys[:, row, column] * seconds for row, column in middles]
        if np.count_nonzero(self.tabs[0]) > 1:
            self.tabs.reverse()

        self.walls = []
        for rows, columns in ndimage.find_objects(ndimage.label(greys[-1])[0]):
            down = greys[:, rows.start - 20 : rows.stop + 20, (columns.start + columns.stop) // 2]
            across = greys[:, (rows.start + rows.stop) // 2, columns.start - 20 : columns.stop + 20]
            self.walls.append([down * seconds[:, None], across * seconds[:, None]])

    def tab_mm(self, light: Any, resin: Resin) -> float:
        """How much of a column is solid, by heights a micrometre apart."""
        heights = np.arange(0.0005, self.tops[-1], 0.001)[:, None]
        arriving = np.where(self.tops > heights, np.exp(np.minimum(heights - self.tops, 0) / resin.penetration_mm), 0)
        return int(np.count_nonzero(arriving @ light >= resin.gel_s)) * 0.001

    def wall_mm(self, light: Any, pitch: float, resin: Resin) -> float:
        """The widest that a wall is, 1.5 mm under its top."""
        above = self.tops >= self.tops[-1] - 1.5
        dose = np.exp((self.tops[above][0] - self.tops[above]) / resin.penetration_mm) @ light[above]
        steps, places = np.diff(dose), np.arange(0.0005, len(dose) * pitch, 0.001)[:, None]
        edges = np.flatnonzero(steps)
        blurred = special.ndtr((places - (edges + 1) * pitch) / resin.blur_mm) @ steps[edges]
        return int(np.count_nonzero(blurred >= resin.gel_s)) * 0.001 * (1 - resin.shrinkage_percent / 100)

    def readings(self, resin: Resin) -> list[float]:
        """The tabs, and then the thickness and the length of each wall from the longest."""
        walls = [sorted(self.wall_mm(*side, resin) for side in zip(wall, self.pitch)) for wall in self.walls]
        walls.sort(key=lambda sizes: -sizes[1])
        return [self.tab_mm(tab, resin) for tab in self.tabs] + [size for sizes in walls for size in sizes]


def fill(blank: Path, filled: Path, readings: list[float]) -> None:
    """Enters the readings as calipers show them."""
    headings, *rows = csv.reader(blank.read_text().splitlines())
    rows = [[*row[:-1], f"{reading:.2f}"] for row, reading in zip(rows, readings, strict=True)]
    filled.write_text("".join(",".join(row) + "\n" for row in [headings, *rows]))


def check(tally: Tally, folder: Path, machine: str, suffix: str, resins: list[Resin]) -> None:
    """Calibrates a machine for each resin, and cures both models."""
    layerc("calibrate", "-m", machine, "-o", folder / "print").check_returncode()
    cured = Print(folder / "print" / f"calibration.{suffix}")
    for resin in resins:
        fill(folder / "print" / "measurements.csv", folder / "filled.csv", cured.readings(resin))
        fitted = layerc("calibrate", "-m", machine, "--fit", folder / "filled.csv", "-o", folder / "fit")
        said = ", ".join(fitted.stdout.splitlines()[:6]) + fitted.stderr
        tally.expect(fitted.returncode == 0, f"{machine}, {resin}: {said}")
        if fitted.returncode:
            continue
        found = report(folder / "fit")["stages"]["fit"]
        names = ["penetration_depth_mm", "gel_time_s", "resin_blur_mm", "shrinkage_percent"]
        for name, true in zip(names, vars(resin).values()):
            tally.expect(abs(found[name] - true) <= 2 * found[f"{name}_error"], f"  {name} is within twice its error")
        for name in ["gauge", "chip"]:
            model = getattr(make_models, name)()
            model.export(folder / "part.stl")
            # The job is compared before it shrinks.
            model.apply_scale([100 / (100 - resin.shrinkage_percent)] * 2 + [1]).export(folder / "unshrunk.stl")
            flags = ["-m", machine, "--as-is", "--material", folder / "fit" / "material.ron", "-o", folder / "job"]
            compiled = layerc("compile", folder / "part.stl", *flags)
            if compiled.returncode:
                sys.exit(compiled.stderr)
            truth = ["--critical", 3 * resin.gel_s, "--penetration", resin.penetration_mm, "--blur", resin.blur_mm]
            job = folder / "job" / f"part.{suffix}"
            result = json.loads(tool("curecheck.py", job, "--model", folder / "unshrunk.stl", *truth).stdout)
            is_sound = result["loose"] == 0 and result["hollow"] == 0
            tally.expect(result["down"]["rms"] <= MOST_UM and is_sound, f"  {name}: {result}")


def main() -> None:
    """Runs the check."""
    tally = Tally()
    runs = [("prusa-sl1s", "sl1s", RESINS)]
    if "--more" in sys.argv:
        runs = [("prusa-sl1s", "sl1s", MORE_RESINS), ("elegoo-mars-5", "goo", [Resin(0.12, 1.0, 0.02, 0.7)])]
    for machine, suffix, resins in runs:
        with tempfile.TemporaryDirectory() as folder:
            check(tally, Path(folder), machine, suffix, resins)
    tally.finish()


if __name__ == "__main__":
    main()
