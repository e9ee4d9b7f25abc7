"""Cures jobs of dmd-stack from their frames, with no help from layerc: rings must hold every piece, and surfaces be true.

`--all` tries the ring at other sizes and turns too.
"""

import csv
import math
import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from common import SHARED, Tally, layerc, tool
from PIL import Image
from scipy import ndimage

sys.path.insert(0, str(SHARED / "tools"))
import curecheck
import jobcheck

MIRROR_MM, BLUR_MM, LAYER_MM, SAMPLES = 0.1, 0.05, 0.05, 3
CELL_MM = MIRROR_MM / SAMPLES
PROCESS = curecheck.Process()
PASSED = math.exp(-LAYER_MM / PROCESS.penetration)
# As for vector SLA, whose beam is about as wide as this spot.
LIMITS_UM = {"down": 20, "wall": 10, "up": 30}
# The area from which curecheck counts a loose piece.
LOOSE_MM2 = 0.05


def light(job: Path, half_mm: float) -> Iterator[Any]:
    """Each layer's exposure over the critical one, within a square at the middle of the field."""
    half = round(half_mm / MIRROR_MM)
    with open(next(job.glob("*.sequence.csv")), encoding="utf-8") as table:
        for _, rows in groupby(csv.DictReader(table), lambda row: row["z_mm"]):
            seconds = np.zeros((2 * half, 2 * half), np.float32)
            for row in rows:
                frame = Image.open(job / row["file"])
                x, y = frame.width // 2, frame.height // 2
                seconds[np.array(frame.crop((x - half, y - half, x + half, y + half))) > 0] += float(row["seconds"])
            samples = seconds.repeat(SAMPLES, 0).repeat(SAMPLES, 1) * (PROCESS.irradiance / PROCESS.critical)
            yield ndimage.gaussian_filter(samples, np.sqrt((BLUR_MM / CELL_MM) ** 2 + 1 / 12), truncate=3)


def loose(layers: Iterable[Any]) -> int:
    """The number of pieces that gel in a layer without bonding to the one below."""
    count = 0
    for below, own in pairwise(layers):
        labels, _ = ndimage.label(own >= 1, np.ones((3, 3)))
        areas_mm2 = np.bincount(labels[labels > 0], minlength=1) * CELL_MM**2
        areas_mm2[np.unique(labels[(own * PASSED >= 1) & (below >= 1)])] = 0
        count += int(np.count_nonzero(areas_mm2 > LOOSE_MM2))
    return count


def cure(layers: list[Any]) -> Any:
    """The dose, summed through the later layers."""
    dose = np.stack(layers)
    for layer in range(len(dose) - 2, -1, -1):
        dose[layer] += dose[layer + 1] * PASSED
    tops = LAYER_MM * np.arange(1, len(dose) + 1)
    return curecheck.Cured(tops, np.array([CELL_MM, CELL_MM]), dose, PROCESS.penetration, loose(layers))


def main() -> None:
    """Runs the check."""
    tally = Tally()
    with tempfile.TemporaryDirectory() as name:
        folder, job = Path(name), Path(name) / "job"
        tool("make_cases.py", folder)
        tool("make_models.py", folder, "gauge")
        layerc("compile", folder / "gauge.stl", "-m", "dmd-stack", "--as-is", "-o", job)
        found = curecheck.measure(cure(list(light(job, 8))), jobcheck.load_solid(folder / "gauge.stl"))
        is_true = all(found[side]["rms"] <= limit for side, limit in LIMITS_UM.items())
        tally.expect(is_true and found["loose"] == 0 and found["hollow"] == 0, f"gauge: {found}")
        others = [["--scale", "0.8"], ["--rotate", "0,0,0"], ["--rotate", "20,35,0"]] if "--all" in sys.argv else []
        for flags in [[], *others]:
            made = layerc("compile", folder / "ring.stl", "-m", "dmd-stack", "-o", job, *flags)
            count = loose(light(job, 15))
            tally.expect(made.returncode == 0 and count == 0, f"ring {flags}: {count} loose pieces")
    tally.finish()


if __name__ == "__main__":
    main()
