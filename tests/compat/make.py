"""Makes the archive of a release for the compatibility tests: make.py LAYERC CHECKOUT ARCHIVE.zip

LAYERC is the release's command, and CHECKOUT its source. An archive is made once, and never changed. It holds:

  inputs/           models, and a user's machine and material files
  jobs/NAME/        `arguments`, the job's folder `out`, its snapshot `job.snap`, and what `verify --json` printed
  answers/          what `advise --json` printed, and the report of `calibrate`
  configs/          the presets with their bases, the materials and the response models
  help/             the help of each command, and the stage reference
  plugins/LANGUAGE/ what `layerc plugin new` made, with the frozen API crate and header
"""

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

PART = "inputs/part.stl"
JOBS = {
    "goo": f"{PART} -m elegoo-mars-4 --scale 0.1 --as-is",
    "sl1s": f"{PART} -m prusa-sl1s --scale 0.2 --rotate 20,0,0 --set lift_mm=1.5 --layer-height 0.1",
    "sla": f"{PART} -m sla-250 --scale 0.2 --rotate 0,20,0 --copies 2 --set lift_mm=1.5",
    "own": "inputs/cube.obj -m inputs/mine.ron --scale 0.8",
    "film": "inputs/film.stl -m dmd-film-gaussian --scale 0.3",
    "map": "inputs/map.csv -m dmd-film-gaussian --set map_width_mm=0.3",
    "stack": f"{PART} -m dmd-stack --scale 0.1 --as-is",
    "paper": f"{PART} -m lom-paper --scale 0.15 --rotate 0,0,0",
    "plywood": f"{PART} -m grbl-stack",
    "outlines": f"{PART} -m inputs/outlines.ron",
}
INPUTS = {
    "mine.ron": """(
    format: 1,
    name: "mine",
    description: "A projector that builds hollow parts",
    extends: "png-stack",
    material: "my-resin.ron",
    plugins: {"layerc-mask": "0.1", "layerc-slice": "0.1.0"},
    settings: (pixels: (400, 300), screen_mm: (20, 15), build_volume_mm: (20, 15, 50), layer_height_mm: 0.2,
        hollow_wall_mm: 1, lift_mm: 1.5, rotate_deg: (0, 0, 90)),
    stages: [(id: "shrinkage", params: (shrinkage_percent: (1, 1, 1)))],
    remove: ["check-widths"],
)
""",
    "my-resin.ron": """(
    format: 1,
    name: "my-resin",
    kind: "resin",
    description: "A resin of one's own",
    source: "Made up",
    settings: (critical_exposure_mj_cm2: 3.2, penetration_depth_mm: 0.13),
)
""",
    "outlines.ron": """(
    format: 1,
    settings: (layer_height_mm: 4, build_volume_mm: (100, 100, 100)),
    stages: [
        (id: "import"),
        (id: "orient", inputs: (mesh: "import"), params: (rotate_deg: (90, 0, 0))),
        (id: "plan", inputs: (mesh: "orient")),
        (id: "slice", inputs: (mesh: "orient", plan: "plan")),
        (id: "drawings", stage: "dump-layers", inputs: (in: "slice"), params: (path: "drawings")),
    ],
)
""",
    "map.csv": "0.04,0.05,0.06\n0.04,0.05,0.06\n0.04,0.05,0.06\n",
}


def fill(layerc: Path, checkout: Path, root: Path) -> None:
    """Writes the archive's contents into a folder."""

    def run(line: str, folder: Path = root) -> str:
        return subprocess.run([layerc, *line.split()], cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout

    def write(path: str, text: str) -> None:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text, encoding="utf-8")

    def helps(words: list[str]) -> None:
        text = run(" ".join([*words, "--help"]))
        write(f"help/commands/{'+'.join(['layerc', *words])}", text)
        for command in re.findall(r"^  ([a-z]+) ", text.partition("Commands:")[2].partition("\n\n")[0], re.MULTILINE):
            if command != "help":
                helps([*words, command])

    helps([])
    write("help/stages.md", run("stages --markdown"))
    for shelf in ("machines", "materials", "models"):
        shutil.copytree(checkout / "configs" / shelf, root / "configs" / shelf)
    for language in ("rust", "c", "python"):
        (root / "plugins").mkdir(exist_ok=True)
        run(f"plugin new grow --lang {language}", root / "plugins")
        (root / "plugins" / "grow").rename(root / "plugins" / language)

    for name, text in INPUTS.items():
        write(f"inputs/{name}", text)
    shutil.copy(checkout / "fixtures" / "bracket.stl", root / PART)
    shutil.copy(checkout / "fixtures" / "film.stl", root / "inputs")
    shutil.copy(root / "plugins" / "c" / "cube.obj", root / "inputs")
    for name, arguments in JOBS.items():
        write(f"jobs/{name}/arguments", arguments)
        run(f"compile {arguments} -o jobs/{name}/out")
        run(f"snapshot {arguments} --file jobs/{name}/job.snap --update")
        if name != "outlines":
            write(f"jobs/{name}/verdict.json", run(f"verify jobs/{name}/out --json"))
    write("answers/advise.json", run(f"advise {PART} -m sla-250 --set orientations=Axes --json"))
    run("calibrate -m sla-250 -o calibration")
    (root / "calibration" / "report.json").rename(root / "answers" / "calibrate.json")
    shutil.rmtree(root / "calibration")


def main() -> None:
    """Makes the archive, with no time in it."""
    layerc, checkout, path = (Path(argument).resolve() for argument in sys.argv[1:])
    with tempfile.TemporaryDirectory() as name, zipfile.ZipFile(path, "x") as archive:
        fill(layerc, checkout, Path(name))
        for file in sorted(file for file in Path(name).rglob("*") if file.is_file()):
            entry = zipfile.ZipInfo(file.relative_to(name).as_posix())
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED, 9)


if __name__ == "__main__":
    main()
