"""Makes the first inputs of each fuzz target: small meshes, the presets, and tiny jobs that layerc compiles."""

import io
import os
import struct
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from meshes import CUBE, ascii_stl, binary_stl, model_xml, obj, package, ply, project_xml, soup

ROOT = Path(__file__).resolve().parents[1]
LAYERC = os.environ.get("LAYERC", str(ROOT / "target" / "release" / "layerc"))

SCREEN = "pixels: (32, 24), screen_mm: (8, 6), build_volume_mm: (8, 6, 8), layer_height_mm: 0.1"
SCREEN_IN_THREES = SCREEN.replace("32", "33")
SIDES_MM = {"dmd-film-gaussian": 0.05, "grbl-stack": 6, "lom-paper": 0.5}

TABLES = [
    b"exposure_mj_cm2,depth_mm\n20,0.11\n40,0.2\n",
    'Title\r\nExposure (J/m²);"Depth [µm]";note\r\n1.200,5;110 um;"a\r\nb"\r\n# end\r\n'.encode(),
    b"x\ty\tthickness\n0\t0\t1e-1\n1\t0\tn/a\n0\t1\t0,2\n1\t1\t.3\n",
    b",0,1,2\n0,0.1,0.2,0.3\n1,0.1,,0.3\n",
]
TEMPLATE = b"""G91 G1 Z{-z - 2*thickness + 5} F600 ; {layer+1}/{layers}
G4 P2 (wait)
G20 G2 X1 R2
G3 I1 J1
G92 X0
G21 G90
"""


def texts(*files: bytes) -> list[bytes]:
    """Each text in UTF-8 and in UTF-16."""
    return [saved for text in files for saved in (text, text.decode().encode("utf-16"))]


def files(pattern: str) -> list[bytes]:
    """Files of the project."""
    return [path.read_bytes() for path in sorted(ROOT.glob(pattern))]


def job(preset: str, settings: str, *patterns: str, command: str = "compile -o out") -> list[bytes]:
    """The first two files of each pattern in the job of a tiny cube."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "a.stl").write_bytes(binary_stl(CUBE))
        (folder / "m.ron").write_text(f'(format: 1, description: "", extends: "{preset}", settings: ({settings}))')
        scale = str(SIDES_MM.get(preset, 0.3) / 2)
        subprocess.run(
            [LAYERC, *command.split(), "a.stl", "-m", "m.ron", "--as-is", "--scale", scale],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        found = [sorted(folder.rglob(pattern))[:2] for pattern in patterns]
        if not all(found):
            raise FileNotFoundError(f"a job for {preset} lacks one of {patterns}")
        return [path.read_bytes() for paths in found for path in paths]


def without_previews(goo: bytes) -> bytes:
    """As the target `goo` takes a file."""
    return goo[:194] + goo[194 + 2 * (116**2 + 290**2) + 4 :]


def without_cxdlp_previews(cxdlp: bytes) -> bytes:
    """As the target `cxdlp` takes a file of version 3."""
    return cxdlp[:95] + cxdlp[95 + 2 * (116**2 + 2 * 290**2) + 6 : -4]


def without_anycubic_previews(file: bytes) -> bytes:
    """A file whose previews are cut out, with the addresses after them mended."""
    data = bytearray(file)
    lead_end, _, _, _, table = struct.unpack_from("<5I", data, 20)
    entries = range(table + 20, table + 20 + 32 * struct.unpack_from("<I", data, table + 16)[0], 32)
    starts = [data.rfind(name) for name in (b"PREVIEW2", b"PREVIEW\0")]
    cuts = [(start, struct.unpack_from("<I", data, start + 12)[0]) for start in starts if start > 0]
    for field in (*range(20, lead_end, 4), *entries):
        (address,) = struct.unpack_from("<I", data, field)
        struct.pack_into("<I", data, field, address - sum(length for start, length in cuts if start < address))
    for start, length in cuts:
        del data[start : start + length]
    return bytes(data)


def entries(package: bytes, *more: bytes) -> list[bytes]:
    """An archive, and its entries one after another as the targets of archives also take them."""
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        names = [name for name in archive.namelist() if "preview" not in name and name != "3d.png"]
        return [package, b"".join([*(b"@entry %s\n%s" % (name.encode(), archive.read(name)) for name in names), *more])]


def edges() -> bytes:
    """A square as a layer of Anycubic's outlines."""
    sides = struct.pack("<4fB4fB", 1, -1, 1, 1, 1, -1, -1, -1, 1, 0)
    return b"{==\0" + bytes(28) + b"[--\0" + struct.pack("<3I", 0, 2, 1) + sides + b"--]\0==}\0"


def outlines() -> bytes:
    """A cavity of one triangle in one layer."""
    rings = zlib.compress(struct.pack("<I6f", 3, 0, 0, 1, 0, 0, 1), level=0)
    return b"layerc outlines 1\n" + struct.pack("<2dI", 0, 1, len(rings)) + rings


def stored(package: bytes) -> bytes:
    """An archive without its thumbnails, and not compressed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(package)) as source, zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            if "/" not in name:
                archive.writestr(name, source.read(name))
    return file.getvalue()


SEEDS: dict[str, Callable[[], list[bytes]]] = {
    "model": lambda: [
        *files("fixtures/bracket.stl"),
        *(write(CUBE) for write in (binary_stl, ascii_stl, obj)),
        ply(CUBE, "<"),
        *(package(CUBE, compression) for compression in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)),
    ],
    "ascii_stl": lambda: texts(ascii_stl(CUBE)),
    "obj": lambda: texts(obj(CUBE)),
    "ply": lambda: [ply(CUBE, order) for order in ("", "<", ">")],
    "model_xml": lambda: [*texts(model_xml(CUBE)), project_xml(CUBE)],
    "soup": lambda: [soup(CUBE), soup(CUBE) + bytes(corner + 21 for corner in soup(CUBE))],
    "machine": lambda: files("configs/machines/**/*.ron") + texts(*files("configs/machines/png-stack.ron")),
    "snapshot": lambda: texts(*job("png-stack", SCREEN, "a.snap", command="snapshot --file a.snap --update")),
    "table": lambda: texts(*TABLES),
    "goo": lambda: [without_previews(goo) for goo in job("elegoo-mars-4", SCREEN, "*.goo")],
    "ctb": lambda: job("elegoo-saturn", SCREEN, "*.ctb"),
    "anycubic": lambda: [
        without_anycubic_previews(job("anycubic-photon-mono-x", f"{SCREEN}, {settings}", "*.pwmx")[0])
        for settings in ("file_version: 515", "second_lift_mm: 2", "file_version: 517", "file_version: 518")
    ],
    "anycubic_zip": lambda: [
        *entries(
            job("anycubic-photon-mono-m7", f"{SCREEN}, second_lift_mm: 2", "*.pm7")[0],
            b"@entry layer_images/layer_1.pwszImg\n" + edges(),
        ),
        edges(),
    ],
    "cxdlp": lambda: [
        without_cxdlp_previews(job("creality-halot-one", SCREEN, "*.cxdlp")[0]),
        job("creality-halot-mage", SCREEN, "*.cxdlpv4")[0][:-4],
    ],
    "nanodlp": lambda: entries(job("concepts3d-athena-8k", SCREEN_IN_THREES, "*.nanodlp")[0]),
    "sl1": lambda: [stored(archive) for archive in job("prusa-sl1s", SCREEN, "*.sl1s")],
    "png_stack": lambda: job("png-stack", SCREEN, "*.png", "*.csv"),
    "kept_source": lambda: [*job("png-stack", SCREEN, "model.ply"), outlines()],
    "gcode": lambda: [*texts(*job("sla-250", "", "*.gcode")), *job("lom-paper", "", "*.gcode"), TEMPLATE],
    "cli_slc": lambda: job("sla-250", "", "*.cli", "*.slc") + job("sla-250", "encoding: Ascii", "*.cli"),
    "ovf": lambda: job("sla-250", "write_ovf: true", "*.ovf"),
    "drawings": lambda: job("grbl-stack", "", "*.sheet-01.svg", "*.dxf"),
    "response_model": lambda: texts(*files("configs/models/*.ron")),
    "gcode_template": lambda: [TEMPLATE],
    "dmd_tables": lambda: [
        *texts(*TABLES, *job("dmd-film-gaussian", "", "*.sequence.csv")),
        *job("png-stack", SCREEN, "*.png"),
    ],
    "dmd_frames": lambda: [
        *job("dmd-film-gaussian", "", "0*.png", "*.dlpc900.txt"),
        *job("dmd-film-gaussian", "image_format: Bmp", "*.bmp")[:1],
    ],
}


def of(target: str) -> list[bytes]:
    """The seeds of one target."""
    return SEEDS[target]()
