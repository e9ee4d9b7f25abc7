"""Cures solved LCD jobs with the independent simulator, and holds their surfaces to the model.

Each printer and resin is tried with the lamp as calibrated. `--all` tries every model 10% stronger and weaker too, where
the default does so only for the chip, whose channels would close.
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from common import Tally, layerc, tool

LIMITS_UM = {"down": 10, "wall": 8, "up": 16}
IRRADIANCE_MW_CM2 = 3.0
# A tenth more or less light moves an underside by a tenth of Dp. One closed channel adds far more than this.
OPEN_UM = 25


@dataclass(frozen=True)
class Resin:
    """The constants of the cure."""

    critical_mj_cm2: float
    penetration_mm: float
    blur_mm: float


RESINS = [Resin(3, 0.12, 0.02), Resin(5, 0.08, 0.03)]


def check(model: Path, machine: str, resin: Resin) -> list[tuple[bool, str]]:
    """Compiles one job, and cures it under each lamp."""
    job = model.parent / f"{model.stem}-{machine}-{resin.penetration_mm}"
    settings = {
        "solve_exposure": "true",
        "irradiance_mw_cm2": IRRADIANCE_MW_CM2,
        "critical_exposure_mj_cm2": resin.critical_mj_cm2,
        "penetration_depth_mm": resin.penetration_mm,
        "resin_blur_mm": resin.blur_mm,
    }
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    compiled = layerc("compile", model, "-m", machine, "--as-is", "-o", job, *flags)
    if compiled.returncode != 0:
        return [(False, f"{job.name}: {compiled.stderr}")]
    file = next(path for path in job.iterdir() if path.suffix in (".sl1s", ".goo"))
    constants = ["--critical", resin.critical_mj_cm2, "--penetration", resin.penetration_mm, "--blur", resin.blur_mm]
    results = []
    for lamp in (1.0, 0.9, 1.1) if "--all" in sys.argv or (model.stem, resin) == ("chip", RESINS[0]) else (1.0,):
        light = ["--irradiance", lamp * IRRADIANCE_MW_CM2]
        cured = json.loads(tool("curecheck.py", file, "--model", model, *constants, *light).stdout)
        errors_um = {side: cured[side]["rms"] for side in LIMITS_UM}
        is_true = all(error <= (LIMITS_UM[side] if lamp == 1 else OPEN_UM) for side, error in errors_um.items())
        text = f"{job.name}, lamp {lamp}: {errors_um} µm, {cured['loose']} loose, {cured['hollow']} hollow"
        results.append((is_true and cured["loose"] == 0 and cured["hollow"] == 0, text))
    return results


def main() -> None:
    """Runs the check."""
    tally = Tally()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        tool("make_models.py", name, "chip", "gauge")
        jobs = product(sorted(Path(name).glob("*.stl")), ("prusa-sl1s", "elegoo-saturn-3-ultra"), RESINS)
        for results in pool.map(lambda job: check(*job), jobs):
            for holds, what in results:
                tally.expect(holds, what)
    tally.finish()


if __name__ == "__main__":
    main()
