"""Every LCD preset compiles and verifies a chiral part, and an independent reader finds the same part in its file.

That reader takes one preset of each extension, or every preset with --all. Name presets as arguments to check only those.
"""

import json
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import manifold3d
import trimesh
from common import SHARED, Tally, layerc, tool

sys.path.insert(0, str(SHARED / "tools"))
import jobcheck

LEAST_PRINTERS = 80
# Version 517 states one side of a pixel, which the reader takes for both. This printer's pixels are 19 × 24 µm.
TAKEN_FOR_SQUARE = "anycubic-photon-mono-m5"


@dataclass(frozen=True)
class Preset:
    """A row of `layerc machines`."""

    name: str
    extension: str


def presets() -> list[Preset]:
    """The LCD printers, without other names for them."""
    rows = re.findall(r"^(\S+) .*: LCD, .* writes (\.\w+)", layerc("machines").stdout, re.MULTILINE)
    return [Preset(name, extension) for name, extension in rows]


def write_parts(folder: Path) -> None:
    """An F that is 0.6 mm tall, with a slanted arm for greys, and its mirror image."""
    outline = [(0, 0), (1.5, 0), (1.5, 3), (3.5, 3.3), (3.5, 4.4), (1.5, 4.4), (1.5, 6), (5.2, 6), (5.2, 7.5), (0, 7.5)]
    part = manifold3d.CrossSection([outline]).extrude(0.6)
    for name, solid in (("part", part), ("mirrored", part.mirror((0, 1, 0)))):
        mesh = solid.to_mesh()
        trimesh.Trimesh(mesh.vert_properties, mesh.tri_verts).export(folder / f"{name}.stl")


def check(preset: Preset, folder: Path, is_read: bool) -> list[tuple[bool, str]]:
    """Compiles one job, and gives what holds of it."""
    job = folder / preset.name
    run = layerc("compile", folder / "part.stl", "-m", preset.name, "-o", job, "--as-is")
    if run.returncode != 0 or "-changed" in run.stderr:
        return [(False, f"{preset.name}: {run.stderr.strip()}")]
    run = layerc("verify", job)
    results = [(run.returncode == 0, f"{preset.name} verifies {run.returncode and run.stdout + run.stderr or ''}")]
    if is_read:
        # Creality's version 3 is stated to hold the view from above, which is the other hand.
        hands = ["mirrored", "part"] if preset.extension == ".cxdlp" else ["part", "mirrored"]
        read = jobcheck.read(job / f"part{preset.extension}")
        own, other = (jobcheck.compare(read, jobcheck.load_solid(folder / f"{hand}.stl"), 2) for hand in hands)
        what = f"{preset.name}: outlines lie {own:.3f} mm from the part's, and {other:.3f} mm from the other hand's"
        results.append((own <= 1.5 * max(read.pitch) and other > 0.5, what))
    return results


def vendors_file(folder: Path) -> tuple[bool, str]:
    """A vendor's .ctb file is read with the layers that the independent reader finds."""
    file = SHARED / "corpus" / "jobs" / "stairs.ctb"
    run = layerc("verify", file, "-m", "elegoo-mars-pro", "--model", folder / "part.stl", "--json")
    layers = json.loads(run.stdout)["layers"] if run.returncode < 2 else run.stderr
    return layers == json.loads(tool("jobcheck.py", file).stdout)["layers"], f"{file.name} has {layers} layers"


def main() -> None:
    """Checks every preset."""
    tally, listed, named = Tally(), presets(), [word for word in sys.argv[1:] if word != "--all"]
    tally.expect(len(listed) >= LEAST_PRINTERS, f"{len(listed)} printers have presets")
    chosen = [preset for preset in listed if not named or preset.name in named]
    readable = [preset for preset in chosen if preset.extension in jobcheck.READERS and preset.name != TAKEN_FOR_SQUARE]
    read = readable if "--all" in sys.argv else {preset.extension: preset for preset in readable}.values()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        write_parts(Path(name))
        for results in [pool.submit(check, preset, Path(name), preset in read) for preset in chosen]:
            for holds, what in results.result():
                tally.expect(holds, what)
        tally.expect(*vendors_file(Path(name)))
    tally.finish()


if __name__ == "__main__":
    main()
