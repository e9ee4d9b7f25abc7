#!/usr/bin/env python3
"""Runs layerc and its peers side by side, and prints the ratios of their time and peak memory.

It first builds layerc, with its stages as shared libraries, unless LAYERC is set.
Each figure is a median over whole processes, from file to file.

environment:
  LAYERC          another build's command
  LAYERC_SHARED   the folder that holds tools/ and corpus/ (default: ../shared)
  MSLICER         mslicer's command `slicer`
  PYSLM_PYTHON    a Python that can import pyslm
  TOOLS_PYTHON    a Python with the requirements of tools/, for the models and SciPy (default: this one)
  PATH            holds prusa-slicer
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from measure import Failed, Job, Table, Target, floor_s, measure

ROOT = Path(__file__).resolve().parent.parent
LAYERC = os.environ.get("LAYERC", str(ROOT / "target" / "release" / "layerc"))
SHARED = Path(os.environ.get("LAYERC_SHARED", ROOT.parent / "shared"))
TOOLS_PYTHON = os.environ.get("TOOLS_PYTHON", sys.executable)

SATURN, SL1S = "elegoo-saturn-3-ultra", "prusa-sl1s"
PLAIN = ("--as-is", "--set", "raster.antialias=false")
KINDS = {"plain": PLAIN, "anti-aliased": ("--as-is",)}
MODELS = ("figurine", "lattice", "plate", "case")
SMALL_MODELS = ("figurine", "lattice", "case")
"""Those that fit the SL1S."""


@dataclass
class Bench:
    """What all groups share."""

    options: argparse.Namespace
    folder: Path
    table: Table
    missing: set[str] = field(default_factory=set)

    def models(self, *names: str) -> list[tuple[str, Path]]:
        """The chosen ones of these models. Those that are not in the corpus are made when first needed."""
        found = []
        for name in names:
            if self.options.only and name not in self.options.only:
                continue
            path = SHARED / "corpus" / "parts" / f"{name}.stl"
            if not path.exists():
                path = self.options.models / f"{name}.stl"
            if not path.exists():
                Job([TOOLS_PYTHON, SHARED / "tools" / "make_models.py", self.options.models, name], 1).run_once()
            found.append((name, path))
        return found

    def peer(self, name: str, command: str | None, *probe: str) -> str | None:
        """A peer's command, if it is there and runs with the arguments `probe`."""
        path = shutil.which(command) if command else None
        if path and (not probe or subprocess.run([path, *probe], capture_output=True, check=False).returncode == 0):
            return path
        self.missing.add(name)
        return None

    def compile(self, model: Path, machine: object, *flags: object) -> Job:
        """A job of layerc's, which writes to the folder `job`."""
        output = self.folder / "job"
        return Job([LAYERC, "compile", model, "-m", machine, "-o", output, *flags], self.options.runs, output)

    def fewer(self, *jobs: Job) -> tuple[Job, ...]:
        """Holds some of layerc's longer jobs to three runs."""
        for job in jobs:
            job.runs = min(job.runs, 3)
        return jobs

    def mslicer(self, model: Path, samples: int) -> Job | None:
        """mslicer's job for the Saturn."""
        command = self.peer("mslicer (set MSLICER)", os.environ.get("MSLICER"))
        output, runs = self.folder / "peer.goo", self.options.runs if samples == 1 else self.options.slow_runs
        flags = ["--platform-size", "218.88,122.88,260", "--supersample", samples, "--mesh", model, output]
        return Job([command, *flags], runs, output) if command else None

    def prusa(self, model: Path, *flags: str) -> Job | None:
        """PrusaSlicer's job for the SL1S."""
        command, output = self.peer("PrusaSlicer (put prusa-slicer on PATH)", "prusa-slicer"), self.folder / "peer.sl1s"
        profile = ["--load", SHARED / "tools" / "prusa-sl1s.ini", "--export-sla", "--center", "64,40.5"]
        return (
            Job([command, *profile, *flags, "-o", output, model], self.options.slow_runs, output) if command else None
        )


def goo(bench: Bench) -> None:
    """.goo, plain and anti-aliased, against mslicer"""
    for name, model in bench.models(*MODELS):
        plain, smooth = bench.compile(model, SATURN, *PLAIN), bench.compile(model, SATURN, "--as-is")
        single, eightfold = bench.mslicer(model, 1), bench.mslicer(model, 8)
        measure(plain, smooth, single, eightfold)
        third, half = Target(most=1 / 3), Target(most=0.5)
        bench.table.versus((".goo, plain", name, "mslicer, N = 1"), plain, single, Target(least=3), third)
        bench.table.versus((".goo, anti-aliased", name, "mslicer, N = 1"), smooth, single, Target(least=1), third)
        bench.table.versus((".goo, anti-aliased", name, "mslicer, N = 8"), smooth, eightfold, Target(least=3), half)


def sl1s(bench: Bench) -> None:
    """.sl1s against PrusaSlicer"""
    for name, model in bench.models(*SMALL_MODELS):
        ours, peer, names = bench.compile(model, SL1S, "--as-is"), bench.prusa(model), (".sl1s", name, "PrusaSlicer")
        measure(ours, peer)
        bench.table.versus(names, ours, peer, Target(least=25))
        peer_mb = size_mb(bench.folder / "peer.sl1s") if peer else None
        bench.table.share(names, "size", size_mb(bench.folder / "job" / f"{name}.sl1s"), peer_mb, Target(most=1.5))


def supports(bench: Bench) -> None:
    """.sl1s with default settings against PrusaSlicer with supports and a pad"""
    for name, model in bench.models(*SMALL_MODELS):
        ours, peer = bench.compile(model, SL1S), bench.prusa(model, "--supports-enable", "--pad-enable")
        measure(*bench.fewer(ours))
        if peer:
            # It can take many minutes, so it is stopped once the target is well met.
            peer.limit_s = max(30.0, 15 * ours.wall_s)
            measure(peer)
        bench.table.versus((".sl1s, with supports", name, "PrusaSlicer, with supports"), ours, peer, Target(least=10))


def vector(bench: Bench) -> None:
    """vector SLA against PySLM"""
    python = bench.peer("PySLM (set PYSLM_PYTHON)", os.environ.get("PYSLM_PYTHON"), "-c", "import pyslm")
    for name, model in bench.models("frame-guide", "case"):
        flags = ("--as-is", "--layer-height", 0.1, "--set", "hatch_spacing_mm=0.1")
        ours = bench.compile(model, "sla-250", *flags)
        # PySLM finds no skins and allows for no print-through. This job leaves them out too, but still writes its files.
        plain = bench.compile(model, "sla-250", *flags, "--set", "undersides=Plain", "--set", "skin_layers=0")
        peer = Job([python, ROOT / "bench" / "pyslm_job.py", model], bench.options.slow_runs) if python else None
        measure(ours, plain, peer)
        bench.table.versus(("vector SLA", name, "PySLM"), ours, peer, Target(least=60))
        bench.table.versus(("vector SLA, plain undersides", name, "PySLM"), plain, peer, Target())


def film(bench: Bench) -> None:
    """a whole film job against SciPy's solve alone"""
    python = bench.peer("SciPy (set TOOLS_PYTHON)", TOOLS_PYTHON, "-c", "import scipy, trimesh, PIL")
    for name, model in bench.models("film-wedge", "film-lenslets"):
        target = Target(least=10 if name == "film-lenslets" else None)
        ours = bench.compile(model, "dmd-film-gaussian", "--as-is")
        command = [python, SHARED / "tools" / "filmcheck.py", model, "--baseline"]
        peer = Job(command, bench.options.slow_runs) if python else None
        measure(ours, peer)
        solve_s = statistics.median(json.loads(text)["solve_seconds"] for text in peer.printed) if peer else None
        names = ("film, the whole job", name, "SciPy, its solve alone")
        bench.table.faster(names, bench.table.seconds(ours), solve_s, target)


def beside(bench: Bench, names: tuple[str, str, str], ours: Job, other: Job, time: Target, memory: Target) -> None:
    """Runs two commands of layerc's, `other` first, and prints what the one takes of the other."""
    measure(*bench.fewer(other, ours))
    bench.table.share(names, "time", bench.table.seconds(ours), bench.table.seconds(other), time)
    bench.table.share(names, "memory", ours.peak_mb, other.peak_mb, memory)


def advise(bench: Bench) -> None:
    """advise against compile"""
    for name, model in bench.models("figurine"):
        for machine in ("sla-250", SL1S):
            ours, compiled = (
                Job([LAYERC, "advise", model, "-m", machine], bench.options.runs),
                bench.compile(model, machine),
            )
            beside(bench, (f"advise, {machine}", name, "compile"), ours, compiled, Target(most=1), Target())


def verify(bench: Bench) -> None:
    """verify against compile"""
    for name, model in bench.models(*MODELS):
        for machine in (SATURN, SL1S, "sla-250") if name in SMALL_MODELS else (SATURN, "sla-250"):
            # A part that stands as it is may well have islands, which is status 1.
            ours = Job([LAYERC, "verify", bench.folder / "job"], bench.options.runs, statuses=(0, 1))
            compiled = bench.compile(model, machine, "--as-is")
            beside(bench, (f"verify, {machine}", name, "compile"), ours, compiled, Target(most=10), Target())


def solve(bench: Bench) -> None:
    """solved exposure against plain masks"""
    lit = ("--as-is", "--set", "irradiance_mw_cm2=3")
    solved = (*lit, "--set", "solve_exposure=true")
    for name, model in bench.models(*MODELS):
        ours, plain = (bench.compile(model, SATURN, *flags) for flags in (solved, lit))
        beside(bench, (".goo, solved", name, "unsolved"), ours, plain, Target(most=3), Target())


def threads(bench: Bench) -> None:
    """two threads against one"""
    for name, model in bench.models(*MODELS):
        for kind, flags in KINDS.items():
            one, two = (bench.compile(model, SATURN, *flags, "--threads", count) for count in (1, 2))
            measure(one, two)
            names = (f".goo, {kind}, two threads", name, "one thread")
            bench.table.faster(names, two.wall_s, one.wall_s, Target(least=1.7))


def layers(bench: Bench) -> None:
    """ten times the layers against the same job"""
    for name, model in bench.models("figurine", "case"):
        few, many = (bench.compile(model, SATURN, "--as-is", "--layer-height", height) for height in (0.05, 0.005))
        beside(bench, (".goo, 0.005 mm layers", name, "0.05 mm layers"), many, few, Target(most=11), Target(most=1.2))


def triangles(bench: Bench) -> None:
    """ten million triangles against one million"""
    if bench.options.only and "torus" not in bench.options.only:
        return
    models = {count: bench.folder / f"torus-{count}.stl" for count in (1_000_000, 10_000_000)}
    for count, model in models.items():
        Job([TOOLS_PYTHON, ROOT / "bench" / "torus.py", model, count], 1).run_once()
    few, many = (bench.compile(model, SATURN, "--as-is") for model in models.values())
    beside(bench, (".goo, 10 million triangles", "torus", "1 million"), many, few, Target(most=12), Target(most=12))
    for model in models.values():
        model.unlink()


def floor(bench: Bench) -> None:
    """.goo against reading the model and writing as many bytes"""
    for name, model in bench.models(*MODELS):
        for kind, flags in KINDS.items():
            ours = bench.compile(model, SATURN, *flags)
            measure(ours)
            size = sum(path.stat().st_size for path in (bench.folder / "job").rglob("*") if path.is_file())
            least_s = floor_s(model, size, bench.folder, bench.options.runs)
            bench.table.share((f".goo, {kind}", name, "read and write"), "time", bench.table.seconds(ours), least_s)


def host(bench: Bench) -> None:
    """the host with stages that do nothing"""
    count, machine = 100_000, bench.folder / "idle.ron"
    chain = "".join(f'(id: "s{k + 1}", stage: "idle", inputs: (in: "s{k}")),' for k in range(4))
    machine.write_text(f'(format: 1, stages: [(id: "s0", stage: "idle"), {chain}])', encoding="utf-8")
    model = ROOT / "fixtures" / "bracket.stl"
    start, long = (bench.compile(model, machine, "--set", f"s0.layers={layers}") for layers in (1, count))
    measure(start, long)
    start_s, long_s = bench.table.seconds(start), bench.table.seconds(long)
    bench.table.cells("host: start to exit", "", "", f"{start_s * 1e3:.1f} ms", "", "", "")
    bench.table.cells(
        "host: a layer of an idle stage", "", "", f"{(long_s - start_s) / count / 5 * 1e6:.2f} µs", "", "", ""
    )


def size_mb(path: Path) -> float:
    """A file's size."""
    return path.stat().st_size / (1 << 20)


GROUPS: dict[str, Callable[[Bench], None]] = {
    group.__name__: group
    for group in (goo, sl1s, supports, vector, film, advise, verify, solve, threads, layers, triangles, floor, host)
}


def main() -> int:
    """Exits with 1 if a program failed. A missed target or a missing peer is only named."""
    listing = "groups:\n" + "\n".join(f"  {name:15} {group.__doc__}" for name, group in GROUPS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=listing, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help="what to measure (default: all)")
    parser.add_argument("--runs", type=int, default=5, help="runs of layerc and of mslicer at N = 1 (default: 5)")
    parser.add_argument("--slow-runs", type=int, default=1, help="runs of the other peers (default: 1)")
    parser.add_argument("--only", action="append", metavar="MODEL", help="measure only this model; repeatable")
    parser.add_argument("--models", type=Path, default=ROOT / "target" / "models", help="where the models are kept")
    parser.add_argument("--cpu", action="store_true", help="compare processor time, as on a busy machine (not for threads)")
    options = parser.parse_args()
    if unknown := [name for name in options.groups if name not in GROUPS]:
        parser.error(f"there is no group {unknown[0]}; choose from {', '.join(GROUPS)}")
    if min(options.runs, options.slow_runs) < 1:
        parser.error("there must be at least one run")
    if "LAYERC" not in os.environ and shutil.which("cargo"):
        build = ["cargo", "build", "--release", "--workspace", "--target-dir", "target"]
        if subprocess.run(build, cwd=ROOT, check=False).returncode != 0:
            return 1
    if not shutil.which(LAYERC):
        parser.error(f"there is no {LAYERC}; install Rust to build it, or set LAYERC")

    failed = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder), Table(options.cpu))
        for name in options.groups or GROUPS:
            try:
                GROUPS[name](bench)
            except Failed as error:
                print(f"{name}: {error}", file=sys.stderr)
                failed = True
    for peer in sorted(bench.missing):
        print(f"Not found: {peer}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
