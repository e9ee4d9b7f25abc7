"""Resin jobs can be started as they are: nothing floats, supports keep clear of the part, and hollow parts drain.

Everything is measured on the images in the job's file, against the model. With --prusa, which takes minutes, the
supports' resin is also compared with PrusaSlicer's; with --all, the large parts are built too.
"""

import json
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from importlib import import_module
from io import BytesIO
from pathlib import Path

import numpy as np
import trimesh
from common import SHARED, Model, Tally, corpus, layerc, report, run
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

Greys = NDArray[np.uint8]
Solid = NDArray[np.bool_]

VOXEL_MM = 0.05  # the SL1S's pixel, and its layer
# The lifted part alone: webs are lines for a scanner, and never reach the masks.
BARE = ("--set", "support_style=Webs", "--set", "scans_webs=true", "--set", "find-specks.as_is=true")
CLEARANCE_MM = 0.3
TIP_MM = 2.0
LASER_MW, BEAM_RADIUS_MM, CRITICAL_MJ_CM2, PENETRATION_MM = 35, 0.125, 8.2, 0.14  # the SLA-250 and its resin
CELL_MM = BEAM_RADIUS_MM / 2
SPECK_MM2 = 0.05  # as in curecheck.py
TILT = "30,20,0"
QUICK = {"cantilever", "inverse-pyramid", "m3-screw", "nut", "xyz-cube", "extruder-idler"}


def images(folder: Path) -> Iterator[Greys]:
    """The layers of the job in a folder."""
    with zipfile.ZipFile(next(folder.glob("*.sl1s"))) as archive:
        for name in sorted(name for name in archive.namelist() if name.endswith(".png") and "/" not in name):
            yield np.asarray(Image.open(BytesIO(archive.read(name))))


def window(lit: Greys | Solid, margin: int = 0) -> tuple[slice, slice]:
    """The box round what is lit."""
    rows = np.flatnonzero(lit.max(1))
    if not len(rows):
        return slice(0, 1), slice(0, 1)
    columns = np.flatnonzero(lit[rows[0] : rows[-1] + 1].max(0))
    return slice(max(rows[0] - margin, 0), rows[-1] + 1 + margin), slice(max(columns[0] - margin, 0), columns[-1] + 1 + margin)


def has_island(own: Solid, below: Solid) -> bool:
    """Whether a region of a layer, joined along pixels' sides, has no pixel on the layer below."""
    padded, stride = np.pad(own, ((0, 0), (1, 0))).ravel(), own.shape[1] + 1
    starts, ends = np.flatnonzero(np.diff(padded, append=False)).reshape(-1, 2).T
    held = np.logical_or.reduceat(np.pad(own & below, ((0, 0), (1, 0))).ravel(), starts) if len(starts) else starts
    if held.all():
        return False
    # Each run meets a range of the runs in the next row.
    first, last = np.searchsorted(ends, starts + stride, "right"), np.searchsorted(starts, ends + stride)
    offsets = np.concatenate([[0], np.cumsum(last - first)])
    others = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], last - first)
    count, regions = connected_components(csr_array((np.ones(len(others)), others, offsets), (len(starts),) * 2))
    return bool(len(np.unique(regions[held])) < count)


def floating(layers: Iterator[Greys]) -> list[int]:
    """The layers that have a region with nothing under it, at half grey or at any grey, and an empty first one."""
    below = next(layers)
    faults = [] if below.any() else [0]
    for layer, image in enumerate(layers, 1):
        box = window(image)
        if any(has_island(image[box] >= least, below[box] >= least) for least in (1, 128)):
            faults.append(layer)
        below = image
    return faults


def cured_floating(folder: Path) -> list[tuple[int, float]]:
    """The layers in which a piece gels without curing through to the layer below, each with the piece's mm².

    By default the scans over an underside are weak or left out, so a drawing of them shows nothing. This integrates the
    SLA-250's Gaussian beam along the G-code's moves instead.
    """
    sys.path.append(str(SHARED / "tools"))
    job = import_module("jobcheck").read(next(folder.glob("*.gcode")))
    points = np.concatenate([stroke.points for layer in job.layers for stroke in layer])
    corner, full = points.min(0) - 1, max(stroke.power for layer in job.layers for stroke in layer)
    columns, rows = ((points.max(0) + 1 - corner) / CELL_MM).astype(int)
    faults, below = [], np.ones((rows, columns), bool)
    for number, (layer, thickness_mm) in enumerate(zip(job.layers, np.diff([0, *job.tops]))):
        starts, steps = (np.concatenate([part(stroke.points) for stroke in layer]) for part in (tails, strides))
        rates = [LASER_MW * stroke.power / full / (stroke.feed / 60) for stroke in layer]
        mj_mm, lengths = np.repeat(rates, [len(stroke.points) - 1 for stroke in layer]), np.hypot(*steps.T)
        counts = (lengths / CELL_MM).astype(int) + 1
        move = np.repeat(np.arange(len(counts)), counts)
        along = (np.arange(len(move)) - np.repeat(counts.cumsum() - counts, counts) + 0.5) / counts[move]
        cells, parts = np.divmod((starts[move] + steps[move] * along[:, None] - corner) / CELL_MM, 1)
        energy = np.zeros(rows * columns)
        for shift in ((0, 0), (0, 1), (1, 0), (1, 1)):
            shares = np.prod(1 - abs(parts - shift), axis=1) * (mj_mm * lengths / counts)[move]
            energy += np.bincount(((cells + shift) @ [1, columns]).astype(int), shares, len(energy))
        # Sharing between cells has already spread the beam by a sixth of a squared cell.
        sigma = np.sqrt((BEAM_RADIUS_MM / 2 / CELL_MM) ** 2 - 1 / 6)
        dose = ndimage.gaussian_filter(energy.reshape(rows, columns).astype(np.float32), sigma) * 100 / CELL_MM**2
        own = dose >= CRITICAL_MJ_CM2 * np.exp(thickness_mm / PENETRATION_MM)
        gelled = dose >= CRITICAL_MJ_CM2
        pieces, count = ndimage.label(gelled, np.ones((3, 3)))
        areas = np.bincount(pieces[gelled], minlength=count + 1) * CELL_MM**2
        areas[pieces[own & below]] = 0
        faults += [(number, round(float(area), 3)) for area in areas[areas > SPECK_MM2]]
        below = gelled
    return faults


def tails(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where each move of a stroke begins."""
    return points[:-1]


def strides(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The step of each."""
    return np.diff(points, axis=0)


def voxels(folder: Path, box: tuple[slice, slice], step: int = 1) -> Solid:
    """What a job cures inside a box, at every `step`th pixel and layer."""
    return np.array([image[box][::step, ::step] >= 128 for n, image in enumerate(images(folder)) if n % step == 0])


def footprint(folder: Path) -> tuple[slice, slice]:
    """The box round all layers of a job."""
    layers = images(folder)
    lit = next(layers).copy()
    for image in layers:
        lit |= image
    return window(lit, 2)


def skin(solid: Solid) -> NDArray[np.float64]:
    """The places of a solid's outermost voxels, in voxels. Those on the array's own faces are left out."""
    places = []
    for layer in range(1, len(solid) - 1):
        below, own, above = solid[layer - 1 : layer + 2]
        inner = (below & above)[1:-1, 1:-1] & own[:-2, 1:-1] & own[2:, 1:-1] & own[1:-1, :-2] & own[1:-1, 2:]
        rows, columns = np.divmod(np.flatnonzero(own[1:-1, 1:-1] & ~inner), inner.shape[1])
        places.append(np.column_stack([np.full(len(rows), layer), rows + 1, columns + 1]))
    return np.concatenate(places).astype(np.float64)


def distances(places: NDArray[np.float64], others: NDArray[np.float64], most: float) -> NDArray[np.float64]:
    """How far each place is from the nearest of some others, up to a limit."""
    tree = cKDTree(others, balanced_tree=False, compact_nodes=False)
    return np.asarray(np.minimum(tree.query(places, distance_upper_bound=most)[0], most))


def clearance_mm(job: Path, bare: Path) -> float:
    """How close supports come to the part, further than a tip's length from where they touch it, up to 0.45 mm."""
    box = footprint(job)
    part = voxels(bare, box)
    supports = skin(voxels(job, box) > part) * VOXEL_MM
    gaps = distances(supports, skin(part) * VOXEL_MM, 0.5)
    near = gaps < 0.5
    away = distances(supports[near], supports[gaps < 1.5 * VOXEL_MM], TIP_MM) >= TIP_MM
    return float(gaps[near][away].min(initial=0.5)) - VOXEL_MM


def supports_mm3(folder: Path, part_mm3: float) -> float:
    """The resin that the header of a job gives, less the part's."""
    with zipfile.ZipFile(next(folder.glob("*.sl1s"))) as archive:
        header = dict(line.split(" = ", 1) for line in archive.read("config.ini").decode().splitlines() if " = " in line)
    return 1000 * float(header["usedMaterial"]) - part_mm3


def build_with_prusa(job: Path, folder: Path) -> None:
    """Gives PrusaSlicer's default supports and pad to a job's model, placed as it is there."""
    folder.mkdir()
    trimesh.load_mesh(job / "source" / "model.ply").export(folder / "model.stl")
    settings = ("--load", SHARED / "tools" / "prusa-sl1s.ini", "--supports-enable", "--pad-enable")
    # It finds the volume from outlines, so small images save time and change nothing.
    screen = ("--display-pixels-x", 256, "--display-pixels-y", 162, "--center", "64,40.5")
    done = run("prusa-slicer", *settings, *screen, "--export-sla", "-o", folder / "job.sl1s", folder / "model.stl")
    if done.returncode:
        sys.exit(done.stderr)


def build(model: Model, folder: Path, *options: str) -> str:
    """Compiles a model, and gives the error if there is one."""
    done = layerc("compile", model.path, *model.flags, "-m", "prusa-sl1s", "-o", folder, *options)
    return done.stderr if done.returncode else ""


def check_parts(tally: Tally, scratch: Path) -> None:
    """Builds the corpus parts with default settings, and tilted."""
    ours = theirs = 0.0
    for model in corpus("parts"):
        if model.path.stem not in QUICK and "--all" not in sys.argv:
            continue
        for pose, turn in (("default", ()), ("tilted", ("--rotate", TILT))):
            name = f"{model.path.stem} {pose}"
            job, bare = scratch / name, scratch / f"{name} bare"
            if error := build(model, job, *turn):
                tally.expect("--scale" in error, f"{name} is refused only because it does not fit")
                continue
            faults, codes = floating(images(job)), {warning["code"] for warning in report(job)["warnings"]}
            tally.expect(not faults, f"{name}: layers with a floating region: {faults[:5]}")
            tally.expect(not codes & {"island", "unsupported"}, f"{name}: warnings: {json.dumps(sorted(codes))}")
            if model.path.stem in QUICK and pose == "tilted":
                # Supports that are webs are not in the masks, which leaves the lifted part alone.
                build(model, bare, *turn, *BARE)
                gap = clearance_mm(job, bare)
                tally.expect(gap >= CLEARANCE_MM, f"{name}: supports keep at least {gap:.2f} mm from the part")
            if "--prusa" in sys.argv:
                build_with_prusa(job, scratch / f"{name} prusa")
                ours += supports_mm3(job, report(job)["volume_mm3"])
                theirs += supports_mm3(scratch / f"{name} prusa", report(job)["volume_mm3"])
    if theirs:
        tally.expect(ours <= 1.25 * theirs, f"supports take {ours:.0f} mm³, and PrusaSlicer's {theirs:.0f}")


def check_webs(tally: Tally, scratch: Path) -> None:
    """Builds the small corpus parts on a vector machine, tilted."""
    for model in corpus("parts"):
        if model.path.stem in QUICK:
            job = scratch / f"{model.path.stem} webs"
            done = layerc("compile", model.path, *model.flags, "-m", "sla-250", "-o", job, "--rotate", TILT, "--strict")
            faults = [done.stderr] if done.returncode else cured_floating(job)
            tally.expect(not faults, f"{job.name}: layers with a floating region: {faults[:5]}")


def check_hollow(tally: Tally, scratch: Path, model: Model, wall_mm: float) -> None:
    """Measures the wall from the cavity's surface to the solid part's, and floods the job from outside."""
    solid, shell, job = (scratch / name for name in ("solid", "shell", "hollow"))
    hollow = ("--rotate", "0,0,0", "--set", f"hollow_wall_mm={wall_mm}")
    errors = build(model, job, *hollow) + build(model, solid, *hollow[:2], *BARE)
    errors += build(model, shell, *hollow, *BARE, "--set", "drain_diameter_mm=0")
    tally.expect(not errors, f"{model.path.stem} is hollowed {errors}")
    box, step = footprint(job), 2
    whole = voxels(solid, box, step)
    cavity = skin(whole & ~voxels(shell, box, step))[::50]
    outside = np.pad(~whole, 2, constant_values=True)
    # The closest pair of voxels spans the wall and, on average, half a voxel more.
    walls = (distances(cavity, skin(outside) - 2, np.inf) - 0.5) * step * VOXEL_MM
    low, high = walls.min(), walls.max()
    tally.expect(0.9 * wall_mm <= low and high <= 1.1 * wall_mm, f"a wall of {wall_mm} mm is {low:.2f} to {high:.2f}")

    cured = voxels(job, box, step)
    spaces, _ = ndimage.label(np.pad(~cured, 1, constant_values=True))
    emptied = spaces[1:-1, 1:-1, 1:-1][whole & ~cured]
    drained = float((emptied == spaces[0, 0, 0]).mean())
    tally.expect(drained > 0.9999, f"{drained:.4%} of its cavity of {len(emptied) * (step * VOXEL_MM) ** 3:.0f} mm³ drains")
    tally.expect(not floating(images(job)), "nothing in it floats")


def main() -> None:
    """Runs the checks."""
    tally = Tally()
    with tempfile.TemporaryDirectory() as scratch:
        bunny = next(model for model in corpus("parts") if model.path.stem == "bunny")
        check_hollow(tally, Path(scratch), Model(bunny.path, ["--scale", "0.3"], None), 2.0)
        check_webs(tally, Path(scratch))
        check_parts(tally, Path(scratch))
    tally.finish()


if __name__ == "__main__":
    main()
