"""Installs layerc in each way, removes the checkout that it came from, and uses it as a newcomer would."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, Run, Tally

JOBS = {
    "sla-250": "bracket.stl",
    "prusa-sl1s": "bracket.stl",
    "elegoo-saturn-3-ultra": "bracket.stl",
    "lom-paper": "bracket.stl",
    "grbl-stack": "bracket.stl",
    "dmd-stack": "bracket.stl --scale 0.2",
    "dmd-film-gaussian": "film.stl",
}
TEMPLATES = {"rust": "--plugin-path target/release", "c": "--plugin-path .", "python": "--plugin-path ."}
TUTORIALS = ["machine", "home-built", "stage", "snapshot"]
DOCS = ["machine-files.md", "plugins.md", "snapshots.md", "sliced-files.md", *(f"tutorials/{name}.md" for name in TUTORIALS)]
YEAR_2020_S = 1_577_836_800

tally = Tally()


def shell(script: str, folder: Path, installed: Path | None = None) -> Run:
    """Runs a script that must succeed, with the layerc in a folder on the PATH."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("LAYERC")}
    variables["PATH"] = os.pathsep.join([str(path) for path in (installed, Path(sys.executable).parent) if path] + [variables["PATH"]])
    command = ["bash", "-ec", script]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, check=False)
    tally.expect(done.returncode == 0, script.strip().replace("\n", "; ") + (f"\n{done.stdout}{done.stderr}" if done.returncode else ""))
    return done


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def install(scratch: Path) -> tuple[Path, Path]:
    """The folders of a layerc installed from git and of one unpacked from the archive."""
    # The target folder is new in each run, since cargo takes a crate from git or from a package to be unchanged while its
    # version is. Packaging only shows that nothing is missing, and needs no optimisation.
    target = f"export CARGO_TARGET_DIR='{scratch}/target' CARGO_PROFILE_DEV_OPT_LEVEL=0\n"
    shell(f"git clone --quiet '{ROOT}' checkout", scratch)
    # It starts from the release build of the same commit. The sources are made older than that, or cargo would build
    # them all again for the archive.
    shutil.copytree(ROOT / "target" / "release", scratch / "target" / "release")
    for path in (scratch / "checkout").rglob("*"):
        os.utime(path, (YEAR_2020_S, YEAR_2020_S))
    shell(f"{target}python3 scripts/release.py\ntar -xf dist/*.tar.gz -C ..", scratch / "checkout")
    shell(f"{target}cargo install --locked --git 'file://{scratch}/checkout' --root git layerc", scratch)
    shell(f"{target}cargo package --locked --workspace", scratch / "checkout")
    shutil.rmtree(scratch / "checkout")
    shutil.rmtree(scratch / "target")
    archive = next(scratch.glob("layerc-*"))
    parts = ["include/layerc.h", "completions/layerc.bash", "man/man1/layerc.1", "LICENSE-MIT"]
    tally.expect(all((archive / part).is_file() for part in parts), f"the archive has {', '.join(parts)}")
    return scratch / "git" / "bin", archive


def same_jobs(folder: Path, git: Path, archive: Path) -> None:
    """The linked-in stages and the shared libraries give the same bytes, on any number of threads."""
    tally.expect("linked in" not in shell("layerc stages", folder, archive).stdout, "the archive loads every stage")
    tally.expect(".so" not in shell("layerc stages", folder, git).stdout, "the install links every stage")
    for machine, model in JOBS.items():
        jobs = []
        for installed, threads in ((git, 2), (archive, 1), (archive, 8)):
            shell(f"layerc compile {model} -m {machine} --threads {threads} -o {threads}", folder, installed)
            jobs.append(contents(folder / str(threads)))
        tally.expect(len(jobs[0]) > 2 and jobs[0] == jobs[1] == jobs[2], f"{machine}: the same bytes")


def templates(folder: Path, installed: Path) -> None:
    """Each template builds by its own README, passes its checks and changes a job."""
    for language, flags in TEMPLATES.items():
        steps = shell(f"layerc plugin new my-{language} --lang {language}", folder, installed).stdout.split("Next:")[1]
        shell(f"export CARGO_NET_OFFLINE=true{steps}", folder, installed)
        own = folder / f"my-{language}"
        compile_cube = "layerc compile cube.obj --as-is -m"
        shell(f"{compile_cube} machine.ron {flags} -o with\n{compile_cube} sla-250 -o without", own, installed)
        codes = [(own / job / "cube.cli").read_bytes() for job in ("with", "without")]
        tally.expect(codes[0] != codes[1], f"the {language} stage changes the job")
    shell("cargo clippy --all-targets -- -D warnings", folder / "my-rust")


def docs(folder: Path, page: str, installed: Path) -> None:
    """Runs a page's `sh` blocks, after writing each block whose first line is a comment with a file's name."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if named := re.match(r"(?://|#) ([\w/-]+\.\w+)\n", block):
            (folder / named[1]).parent.mkdir(exist_ok=True)
            (folder / named[1]).write_text(block, encoding="utf-8")
        elif language == "sh":
            shell(block, folder, installed)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        git, archive = install(scratch)
        same_jobs(shutil.copytree(archive / "fixtures", scratch / "jobs"), git, archive)
        (scratch / "empty").mkdir()
        templates(scratch / "empty", git)
        for page in DOCS:
            docs(shutil.copytree(archive / "fixtures", scratch / page), page, archive)
    tally.finish()


main()
