"""Vector SLA jobs gel on their model's surface, by an independent simulator that reads only the G-code.

With --all, it also gives the manual's figures for a slope.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from common import Tally, layerc, tool

LIMITS_UM = {"down": 20, "wall": 10, "up": 30}
# The second resin is no product: it has other constants than the preset's.
RESIN = {"critical_exposure_mj_cm2": 11, "penetration_depth_mm": 0.12}
RESIN_FLAGS = ("--critical", 11, "--penetration", 0.12)


def cured(model: Path, settings: dict[str, Any], *flags: object) -> Any:
    """What the simulator measures of a model's job for sla-250."""
    job, options = model.parent / "job", [f"--set={name}={value}" for name, value in settings.items()]
    done = layerc("compile", model, "-m", "sla-250", "--as-is", "-o", job, *options)
    if done.returncode == 0:
        done = tool("curecheck.py", job / f"{model.stem}.gcode", "--model", model, *flags)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def is_true(found: Any) -> bool:
    """Whether every kind of face is within its limit, with nothing loose or hollow."""
    return all(found[face]["rms"] <= limit for face, limit in LIMITS_UM.items()) and not found["loose"] + found["hollow"]


def write_wedge(path: Path) -> None:
    """A funnel whose undersides slope by 30 degrees."""
    outline = [(-0.5, 0.0), (0.5, 0.0), (5.696, 3.0), (5.696, 4.0), (-5.696, 4.0), (-5.696, 3.0)]
    trimesh.convex.convex_hull(np.array([(x, y, z) for x, z in outline for y in (0, 6)])).export(path)


def main() -> None:
    """Checks the two accuracy models, and that the fit improves a slope."""
    tally = Tally()
    with tempfile.TemporaryDirectory() as name:
        chip, gauge, wedge = (Path(name) / f"{model}.stl" for model in ("chip", "gauge", "wedge"))
        tool("make_models.py", name, chip.stem, gauge.stem)
        for model in (chip, gauge):
            found = cured(model, {})
            tally.expect(is_true(found), f"{model.stem}: {found}")
        found = cured(gauge, RESIN, *RESIN_FLAGS)
        tally.expect(is_true(found), f"gauge in another resin: {found}")
        if "--all" in sys.argv:
            write_wedge(wedge)
            modes = [cured(wedge, {"undersides": mode}) for mode in ("Plain", "Stepped", "Fitted")]
            errors = [found["down"]["rms"] for found in modes]
            tally.expect(errors[0] > errors[1] > errors[2], f"a slope of 30 degrees, plain, stepped and fitted: {modes}")
    tally.finish()


if __name__ == "__main__":
    main()
