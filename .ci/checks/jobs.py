"""Every machine file of the corpus's STL parts is well formed and matches its model, by an independent reader.

Name machines as arguments to check only those.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from common import SHARED, Model, Tally, corpus, layerc, report, tool

sys.path.insert(0, str(SHARED / "tools"))
import jobcheck

MACHINES = {"prusa-sl1s": [".sl1s"], "elegoo-saturn-3-ultra": [".goo"], "sla-250": [".cli", ".slc", ".gcode"]}
PATH_LIMIT_MM = 0.25  # jobcheck's own
UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "in": 25.4}


def cli_gap_mm(file: Path, model: Path, scale: float) -> float:
    """jobcheck's gap between outlines, with centre lines counted as contours, as it counts them in G-code."""
    job = jobcheck.read(file)
    for layer in job.layers:
        layer[:] = [replace(stroke, feature="contour") if stroke.feature == "open" else stroke for stroke in layer]
    return float(jobcheck.compare(job, jobcheck.load_solid(model, scale)))


def check(model: Model, machine: str) -> list[tuple[bool, str]]:
    """Compiles one job, and gives what holds of it."""
    flags, what = dict(zip(model.flags[::2], model.flags[1::2])), f"{model.path.name} on {machine}"
    scale = UNITS_MM[flags.get("--unit", "mm")] * float(flags.get("--scale", 1))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "job"
        run = layerc("compile", model.path, "-m", machine, "-o", folder, "--as-is", *model.flags)
        if run.returncode != 0:
            return [(run.returncode == 2 and "--scale" in run.stderr, f"{what} does not fit: {run.stderr.strip()}")]
        volume_mm3, true_mm3 = report(folder)["volume_mm3"], model.volume_mm3 or 0.0
        results = [(abs(volume_mm3 - true_mm3) <= 0.01 * true_mm3, f"{what}: {volume_mm3} mm³ of {true_mm3}")]
        for extension in MACHINES[machine]:
            file = folder / (model.path.stem + extension)
            read = tool("jobcheck.py", file, *([] if extension == ".cli" else ["--model", model.path, "--scale", scale]))
            results.append((read.returncode == 0, f"{what}, {extension}: {(read.stdout + read.stderr).strip()}"))
            if extension == ".cli" and read.returncode == 0:
                gap_mm = cli_gap_mm(file, model.path, scale)
                results.append((gap_mm <= PATH_LIMIT_MM, f"{what}, .cli: its outlines lie within {gap_mm:.4f} mm"))
        return results


def main() -> None:
    """Checks every part on every machine."""
    parts = [model for model in corpus("parts") if model.path.suffix.lower() == ".stl"]
    tally = Tally()
    with ThreadPoolExecutor(2) as pool:
        for results in [pool.submit(check, model, machine) for model in parts for machine in sys.argv[1:] or MACHINES]:
            for holds, what in results.result():
                tally.expect(holds, what)
    tally.finish()


if __name__ == "__main__":
    main()
