"""Runs the small inputs of make_cases.py that have gone wrong before, and holds each to its stated result."""

import tempfile
from pathlib import Path

from common import Tally, layerc, report, tool

# Each project with its volume in mm³, and the warnings that it gives.
PROJECTS = {
    "bambu-negative": (875, []),
    "bambu-modifier": (1000, ["not-built"]),
    "cura-blocker": (1000, []),
    "sunk": (600, ["sunk"]),
}
# Each job of another program, with its model and machine.
FOREIGN = [
    ("signed.cli", "square.stl", "sla-250"),
    ("bare.sl1", "sheet.stl", "prusa-sl1"),
    ("dummy-first.goo", "tile.stl", "elegoo-mars-5"),
    ("same-z.goo", "tile.stl", "elegoo-mars-5"),
]


def check_models(tally: Tally, cases: Path) -> None:
    """Projects, maps and measurements."""
    job = cases / "job"
    for name, (volume_mm3, codes) in PROJECTS.items():
        made = layerc("compile", cases / f"{name}.3mf", "-m", "prusa-sl1s", "--as-is", "-o", job)
        warned = [warning["code"] for warning in report(job)["warnings"]]
        tally.expect(f" {volume_mm3} mm³" in made.stdout and warned == codes, f"{name}: {volume_mm3} mm³, {warned}")
    refused = layerc("compile", cases / "level-set.3mf", "-m", "prusa-sl1s", "-o", job)
    tally.expect(refused.returncode == 2 and "level set" in refused.stderr, "a level set is refused by name")

    layerc("compile", cases / "ramp.csv", "-m", "dmd-film-gaussian", "-o", job)
    stages = report(job)["stages"]
    cells = [round(side_mm / stages["optics"]["pixel_mm"]) for side_mm in stages["height-map"]["size_mm"]]
    tally.expect(cells == [6, 6], f"the ramp has {cells} cells")
    for table, machine, fitted in [
        ("cuts.csv", "grbl-stack", "cut_energy_j_mm2: 1.16"),
        ("panes.csv", "sla-250", "penetration_depth_mm: 0.159"),
    ]:
        layerc("calibrate", "-m", machine, "--fit", cases / table, "-o", cases / machine)
        tally.expect(fitted in (cases / machine / "material.ron").read_text(encoding="utf-8"), f"{table}: {fitted}")


def check_jobs(tally: Tally, cases: Path) -> None:
    """Sound jobs from other programs."""
    for job, model, machine in FOREIGN:
        verified = layerc("verify", cases / job, "--model", cases / model, "-m", machine)
        tally.expect(verified.returncode == 0, f"{job} passes")
    refused = layerc("verify", cases / "newer.goo", "--model", cases / "tile.stl", "-m", "elegoo-mars-5")
    is_named = "version 5.1" in refused.stderr and "corrupt" not in refused.stderr
    tally.expect(refused.returncode == 2 and is_named, "a newer .goo is refused by its version")


def main() -> None:
    """Runs the check."""
    tally = Tally()
    with tempfile.TemporaryDirectory() as name:
        tool("make_cases.py", name)
        check_models(tally, Path(name))
        check_jobs(tally, Path(name))
    tally.finish()


if __name__ == "__main__":
    main()
