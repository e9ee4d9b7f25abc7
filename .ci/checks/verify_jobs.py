"""Default jobs and PrusaSlicer's pass `layerc verify`, and faults edited into their files fail with place and cause.

Presets that differ only in their size share the corpus's parts among them, and dmd-stack, which is slow to compile, gets
the small ones. With --all, each gets every part. Other arguments choose groups: defaults, faults, foreign, truth.
mslicer's job is verified too if MSLICER names its command.
"""

import importlib
import io
import json
import math
import os
import re
import struct
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from common import ROOT, SHARED, Model, Tally, base_of, corpus, layerc, run, tool
from PIL import Image, ImageOps
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

PARTS = SHARED / "corpus" / "parts"
UNITS_MM = {"um": 0.001, "mm": 1, "cm": 10, "in": 25.4, "m": 1000}
# So many random turns leave no turn more than about 15° from one, and the best of them are refined.
TURNS_TRIED, TURNS_REFINED = 4000, 12
# Default jobs that fail for a true reason, by part and family of presets: the codes of their faults, and why.
EXPECTED: dict[tuple[str, str], tuple[set[str], str]] = {
    ("rear-case.stl", "grbl"): ({"closed"}, "a sheet's middle meets a hole where it is narrower than the kerf"),
}
# How far the verdict's RMS deviations may be from curecheck.py's.
AGREEMENT_UM = 5.0
# From how many points that measures them. A plain job's RMS rests on the few that lie 1 mm from the built surface.
SOLVED_POINTS, PLAIN_POINTS = 30_000, 400_000
Result = tuple[bool, str]
Check = Callable[[Path], Result]


def verify(*arguments: object) -> Any:
    """The verdict. A refusal, or an exit status that disagrees with it, counts as a fault of its own."""
    ran = layerc("verify", *arguments, "--json")
    verdict = json.loads(ran.stdout) if ran.returncode in (0, 1) else None
    if verdict is None or verdict["passed"] != (ran.returncode == 0):
        return {"passed": False, "findings": [{"code": "refused", "fails": True, "message": ran.stderr.strip()}]}
    return verdict


def faults(verdict: Any) -> list[Any]:
    """The findings that fail a job."""
    return [finding for finding in verdict["findings"] if finding["fails"]]


def passes(what: str, verdict: Any) -> Result:
    """Whether a verdict is a pass, and its deviation or its first faults."""
    if not verdict["passed"]:
        return False, f"{what}: {faults(verdict)[:3]}"
    return True, f"{what}: RMS {verdict['deviation']['rms_mm']:.4f} mm"


def largest_fit(model: Model, machine: str) -> float:
    """The largest factor at which the model fits the machine's build volume at any turn, found without layerc."""
    stated = re.search(r"build_volume_mm: \(([^)]*)\)", layerc("machines", machine).stdout)
    if not stated:
        return math.inf
    room_mm = np.array([float(side) for side in stated[1].split(",")])
    flags = dict(zip(model.flags[::2], model.flags[1::2]))
    scale = UNITS_MM[flags.get("--unit", "mm")] * float(flags.get("--scale", 1))
    mesh: Any = trimesh.load(model.path, force="mesh")
    hull_mm = scale * mesh.convex_hull.vertices

    def overflow(turn: Any) -> float:
        return float(max(np.ptp(Rotation.from_rotvec(turn).apply(hull_mm), axis=0) / room_mm))

    starts = sorted(Rotation.random(TURNS_TRIED, 1).as_rotvec(), key=overflow)[:TURNS_REFINED]
    return 1 / min(float(minimize(overflow, start, method="Nelder-Mead").fun) for start in starts)


def default_job(model: Model, machine: str, folder: Path) -> Result:
    """A job with every default passes, or fails only as EXPECTED says. A refusal is a fault, unless the part is too large at every turn."""
    what = f"{model.path.name} on {machine}"
    compiled = layerc("compile", model.path, "-m", machine, "-o", folder, *model.flags)
    if compiled.returncode == 0:
        verdict, expected = verify(folder), EXPECTED.get((model.path.name, machine.split("-")[0]))
        if expected and not verdict["passed"] and {fault["code"] for fault in faults(verdict)} <= expected[0]:
            return True, f"{what} fails as expected: {expected[1]}"
        return passes(what, verdict)
    factor = largest_fit(model, machine)
    is_right = factor < 1 and compiled.returncode == 2 and "no orientation fits" in compiled.stderr
    return is_right, f"{what} is refused, and fits at {factor:.3f} times its size: {compiled.stderr.strip()}"


def default_film(name: str, machine: str, folder: Path) -> Result:
    """A film with every default passes."""
    tool("make_models.py", folder, name)
    return default_job(Model(folder / f"{name}.stl", [], None), machine, folder / "job")


def defaults() -> Iterator[Check]:
    """Every preset with a file of its own and one of each other format, with the models that suit it."""
    families: dict[str, list[str]] = {}
    formats: dict[str, str] = {}
    for line in layerc("machines").stdout.splitlines():
        machine = line.split()[0]
        if "--all" not in sys.argv and not (ROOT / "configs" / "machines" / f"{machine}.ron").is_file():
            formats.setdefault(base_of(machine), machine)
            continue
        if machine.startswith("dmd-film"):
            yield from (partial(default_film, name, machine) for name in ("film-steps", "film-wedge", "film-lenslets"))
        else:
            families.setdefault(machine if "--all" in sys.argv else machine.split("-")[0], []).append(machine)
    if formats:
        families["table"] = [machine for base, machine in formats.items() if base not in ("", "elegoo")]
    for machines in families.values():
        for number, model in enumerate(corpus("parts")):
            if machines != ["dmd-stack"] or (model.volume_mm3 or 0) < 10_000 or "--all" in sys.argv:
                yield partial(default_job, model, machines[number % len(machines)])


def edit_sl1s(job: Path, layer: int, edit: Callable[[Image.Image], Image.Image]) -> None:
    """Changes one image of the job's archive."""
    path = next(job.glob("*.sl1s"))
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            with new.open(name, "w") as entry:
                if name.endswith(f"{layer:05}.png"):
                    edit(Image.open(old.open(name))).save(entry, "png")
                else:
                    entry.write(old.read(name))


def blank_sl1s(job: Path, layer: int) -> None:
    """Makes a layer black."""
    edit_sl1s(job, layer, lambda image: Image.new("L", image.size))


def mirror_sl1s(job: Path, layer: int) -> None:
    """Reverses a layer's rows."""
    edit_sl1s(job, layer, ImageOps.mirror)


def blank_goo(job: Path, layer: int) -> None:
    """Makes a layer one black run, with a checksum that holds."""
    path, at = next(job.glob("*.goo")), 195_477
    file = path.read_bytes()
    for _ in range(layer):
        at += 72 + int.from_bytes(file[at + 66 : at + 70], "big")
    pixels = math.prod(struct.unpack_from(">HH", file, 195_314))
    runs = bytes([0x30 | pixels & 15]) + (pixels >> 4).to_bytes(3, "big")
    end = at + 70 + int.from_bytes(file[at + 66 : at + 70], "big")
    path.write_bytes(file[: at + 66] + struct.pack(">IB4sB", 6, 0x55, runs, ~sum(runs) & 255) + file[end:])


def edit_gcode(job: Path, layer: int, edit: Callable[[str], str]) -> None:
    """Changes the text of one layer of the job's G-code."""
    path = next(job.glob("*.gcode"))
    layers = re.split(r"(?m)^(?=; layer )", path.read_text())
    layers[layer + 1] = edit(layers[layer + 1])
    path.write_text("".join(layers))


def double_feed(job: Path, layer: int) -> None:
    """Doubles every feed rate of a layer."""
    edit_gcode(job, layer, lambda text: re.sub(r"F([\d.]+)", lambda feed: f"F{2 * float(feed[1]):.3f}", text))


def cut_through(job: Path, layer: int) -> None:
    """Adds a cut along the y axis of lom-paper's plate, at 25 mm/s and 1 W."""
    edit_gcode(job, layer, lambda text: "G0 X190 Y110\nG1 X190 Y140 F1500 S40\nM5".join(text.rsplit("M5", 1)))


def halve_times(job: Path, layer: int | None) -> None:
    """Halves the time of each frame of one layer, or of a film."""
    path = next(job.glob("*.sequence.csv"))
    headings, *rows = (line.split(",") for line in path.read_text().splitlines())
    heights = sorted({float(z) for _, z, _ in rows})
    for row in rows:
        if layer is None or float(row[1]) == heights[layer]:
            row[2] = f"{float(row[2]) / 2:.6f}"
    path.write_text("".join(",".join(row) + "\n" for row in [headings, *rows]))


def injected(machine: str, edit: Callable[[Path, Any], None], layer: int | None, code: str, folder: Path) -> Result:
    """A job passes until it is edited, and then its first fault has this code and layer, and a place in the model."""
    if layer is None:
        tool("make_models.py", folder, "film-wedge")
        model, half_mm = folder / "film-wedge.stl", [1.5, 1.5]
    elif edit is mirror_sl1s:
        model, half_mm = PARTS / "rear-case.stl", [64.0, 40.5]
    else:
        model, half_mm = PARTS / "xyz-cube.stl", [0.2 if edit is cut_through else 10.0, 10.0]
    job, what = folder / "job", f"{edit.__name__} on {machine}"
    layerc("compile", model, "-m", machine, "-o", job, *([] if edit is mirror_sl1s else ["--rotate", "0,0,0"]))
    if not (good := verify(job))["passed"]:
        return passes(f"{what}, before the edit", good)
    edit(job, layer)
    first: Any = next(iter(faults(verify(job))), {})
    placed = all(abs(mm) <= most for mm, most in zip(first.get("place_mm") or [math.inf], half_mm))
    return first.get("code") == code and first.get("layer") == layer and placed, f"{what}: {first}"


def injections() -> Iterator[Check]:
    """Each kind of fault."""
    yield partial(injected, "prusa-sl1s", blank_sl1s, 250, "blank-layer")
    yield partial(injected, "elegoo-saturn-3-ultra", blank_goo, 250, "blank-layer")
    yield partial(injected, "prusa-sl1s", mirror_sl1s, 250, "mirrored")
    yield partial(injected, "sla-250", double_feed, 120, "underexposed")
    yield partial(injected, "dmd-film-gaussian", halve_times, None, "underexposed")
    yield partial(injected, "dmd-stack", halve_times, 250, "underexposed")
    yield partial(injected, "lom-paper", cut_through, 60, "cut-through-part")


def prusaslicer(part: str, options: str, folder: Path) -> Result:
    """PrusaSlicer's job passes, and fails once a layer is blank."""
    model, job = PARTS / part, folder / "part.sl1s"
    settings = ("--datadir", folder, "--load", SHARED / "tools" / "prusa-sl1s.ini", *options.split())
    run("prusa-slicer", *settings, "--export-sla", "-o", job, model)
    holds, what = passes(f"PrusaSlicer's {part}, {options}", verify(job, "--model", model, "-m", "prusa-sl1s"))
    if holds:
        blank_sl1s(folder, 100)
        found = [(fault["code"], fault["layer"]) for fault in faults(verify(job, "--model", model, "-m", "prusa-sl1s"))]
        return found == [("blank-layer", 100)], f"{what}; with a blank layer: {found}"
    return holds, what


def mslicer(folder: Path) -> Result:
    """mslicer's job passes."""
    tool("make_models.py", folder, "case")
    model, job = folder / "case.stl", folder / "case.goo"
    run(os.environ["MSLICER"], "--platform-size", "218.88,122.88,260", "--mesh", model, job)
    return passes("mslicer's case", verify(job, "--model", model, "-m", "elegoo-saturn-3-ultra"))


def other_model(_: Path) -> Result:
    """A job of PrusaSlicer 2.7 is read to its end, and is not taken for a nut."""
    verdict = verify(SHARED / "corpus/jobs/prusaslicer-2.7.sl1s", "--model", PARTS / "nut.stl", "-m", "prusa-sl1s")
    # Its config.ini states 10 layers, and 1.287402 ml.
    read = verdict.get("layers") == 10 and abs(verdict["built_mm3"] / 1287.402 - 1) < 0.1
    return read and not verdict["passed"], f"PrusaSlicer 2.7's job: {verdict.get('built_mm3')} mm³"


def foreign() -> Iterator[Check]:
    """Other slicers' files."""
    yield partial(prusaslicer, "rear-case.stl", "--center 64,40.5")
    yield partial(prusaslicer, "xyz-cube.stl", "--center 40,30 --rotate 90 --elefant-foot-compensation 0.2")
    yield partial(prusaslicer, "nut.stl", "--center 64,40.5 --supports-enable --pad-enable")
    yield other_model
    if "MSLICER" in os.environ:
        yield mslicer
    else:
        print("not run: mslicer's job, since MSLICER does not name its command `slicer`", flush=True)


def agrees(name: str, machine: str, solved: bool, folder: Path) -> Result:
    """The deviations are curecheck.py's. Only the unsolved chip fails, by its channels of up to 0.2 mm."""
    sys.path.insert(0, str(SHARED / "tools"))
    curecheck = importlib.import_module("curecheck")
    tool("make_models.py", folder, name)
    model, job = folder / f"{name}.stl", folder / "job"
    settings = ("--set", "irradiance_mw_cm2=3", "--set", f"solve_exposure={str(solved).lower()}")
    layerc("compile", model, "-m", machine, "-o", job, "--as-is", *settings)
    verdict, solid = verify(job), curecheck.jobcheck.load_solid(model)
    cured = curecheck.cure(next(job.glob(f"{name}.*")), solid, curecheck.Process())
    measured = curecheck.measure(cured, solid, SOLVED_POINTS if solved else PLAIN_POINTS)
    names = {"undersides": "down", "walls": "wall", "tops": "up"}
    pairs_um = [(1000 * verdict["faces"][ours]["rms_mm"], measured[theirs]["rms"]) for ours, theirs in names.items()]
    closed_mm = sorted(hole["drawn_mm"][1] for hole in verdict["holes"] if hole["closed"])
    expected_mm = [0.1, 0.137, 0.2] if name == "chip" and not solved else []
    holds = (
        all(abs(ours - theirs) <= AGREEMENT_UM for ours, theirs in pairs_um)
        and closed_mm == expected_mm
        and verdict["passed"] == (not expected_mm)
        and (name != "chip" or len(verdict["holes"]) == 11)
    )
    figures = ", ".join(f"{ours:.1f} for {theirs}" for ours, theirs in pairs_um)
    return holds, f"{'solved' if solved else 'plain'} {name} on {machine}: {figures} µm; closed: {closed_mm}"


def truth() -> Iterator[Check]:
    """The verdict against a simulator that shares no code with it."""
    for name, machine, solved in product(("chip", "gauge"), ("prusa-sl1s", "elegoo-saturn-3-ultra"), (False, True)):
        yield partial(agrees, name, machine, solved)


def in_a_folder(check: Check) -> Result:
    """Runs a check in a folder of its own."""
    with tempfile.TemporaryDirectory() as name:
        return check(Path(name))


def main() -> None:
    """Runs the chosen groups, or all."""
    groups, tally = {"faults": injections, "foreign": foreign, "truth": truth, "defaults": defaults}, Tally()
    chosen = [name for name in sys.argv[1:] if name != "--all"] or list(groups)
    with ThreadPoolExecutor(2) as pool:
        for holds, what in pool.map(in_a_folder, [check for name in chosen for check in groups[name]()]):
            tally.expect(holds, what)
    tally.finish()


if __name__ == "__main__":
    main()
