"""`layerc info` and `layerc convert`, held against the independent reader."""

import json
import struct
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, SHARED, Tally, layerc, report, tool

sys.path.insert(0, str(SHARED / "tools"))
import jobcheck

STAIRS = SHARED / "corpus/jobs/stairs.ctb"
tally = Tally()


def convert(source: Path, preset: str, folder: Path) -> Path:
    """Converts a job, and gives the new file."""
    run = layerc("convert", source, "-m", preset, "-o", folder)
    assert run.returncode == 0, run.stderr
    return next(folder / str(name) for name in report(folder)["files"] if "/" not in name)


def ctb_settings(path: Path) -> list[Any]:
    """Every field of a .ctb file that steers the printer, by the format's description."""
    data = path.read_bytes()
    table, count = struct.unpack_from("<2I", data, 64)
    (first,), (second,) = (struct.unpack_from("<I", data, at) for at in (84, 104))
    name_at, name_length = struct.unpack_from("<2I", data, second + 28)
    header = [data[0:20], data[32:60], data[80:84], data[92:100], data[name_at : name_at + name_length]]
    blocks: list[object] = [data[first : first + 20], data[first + 32 : first + 44], data[second : second + 28]]
    blocks += [
        data[second + 36],
        bool(data[second + 39]),
        data[second + 44 : second + 48],
        data[second + 52 : second + 64],
    ]
    entries = [struct.unpack_from("<3fI", data, table + 36 * layer) for layer in range(count)]
    # Of a layer's own record: the lift, its speed, and the light's power.
    own = [(round(z, 4), *times, data[at - 44 : at - 36], data[at - 4 : at]) for z, *times, at in entries]
    return [*header, *blocks, *own]


def area_mm2(job: Any, image: Any) -> float:
    """What one of a job's images lights."""
    return float(image.sum(dtype=np.uint64)) / 255 * float(np.prod(job.pitch))


def stairs(scratch: Path) -> None:
    """A vendor's file, for its own printer and for another."""
    same = convert(STAIRS, "elegoo-mars-pro", scratch / "same")
    old, new = jobcheck.read(STAIRS), jobcheck.read(same)
    layers = range(len(old.tops))
    is_same, total_mm2 = len(new.tops) == len(layers), 0.0
    for layer in layers:
        image = old.image(layer)
        is_same &= np.array_equal(image, new.image(layer))
        total_mm2 += area_mm2(old, image)
    tally.expect(is_same, "stairs.ctb keeps every pixel")
    changed = [(a, b) for a, b in zip(ctb_settings(STAIRS), ctb_settings(same), strict=True) if a != b]
    tally.expect(not changed, f"stairs.ctb keeps every setting {changed[:3] or ''}")

    info = json.loads(layerc("info", STAIRS, "--json").stdout)
    resin_ml = total_mm2 * old.tops[-1] / len(layers) / 1000
    holds = (info["layers"], info["exposure_s"]) == (len(layers), old.seconds[-1]) and abs(
        info["resin_ml"] / resin_ml - 1
    ) < 1e-4
    tally.expect(holds, f"info gives {info['resin_ml']} ml, and the images hold {resin_ml:.5f}")

    new = jobcheck.read(convert(STAIRS, "elegoo-mars-5", scratch / "finer"))
    worst = max(abs(area_mm2(new, new.image(i)) / area_mm2(old, old.image(i)) - 1) for i in layers[::40])
    holds = worst < 1e-3 and new.seconds == old.seconds and np.allclose(new.tops, old.tops, atol=1e-4)
    tally.expect(holds, f"resampled, it keeps its heights and times, and its areas to {worst:.4%}")


def chain(scratch: Path) -> None:
    """A chiral part through several formats, each from the last, with screens that are turned against each other.

    The pixels never get finer, since the reader judges outlines by the last screen's pixels and resampling adds no detail.
    """
    model, scale = ROOT / "fixtures/bracket.stl", 0.15
    layerc("compile", model, "-m", "elegoo-mars-5", "--scale", scale, "--as-is", "-o", scratch / "first")
    file = scratch / "first/bracket.goo"
    for preset in ["elegoo-mars-4", "prusa-sl1s", "elegoo-mars-2"]:
        # A copy has no folder to tell its machine.
        (scratch / file.name).write_bytes(file.read_bytes())
        file = convert(scratch / file.name, preset, scratch / preset)
        run = tool("jobcheck.py", file, "--model", model, "--scale", scale)
        tally.expect(run.returncode == 0, f"{preset}: {' '.join((run.stdout + run.stderr).split())}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        stairs(Path(folder))
        chain(Path(folder))
    tally.finish()
