"""LinuxCNC's own interpreter takes that dialect, makes no lit rapid, and scans what the same job for GRBL does."""

import math
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from common import ROOT, Tally, layerc, report

BRACKET = ROOT / "fixtures" / "bracket.stl"
RECOAT = "o<recoat> sub\nG4 P#1\no<recoat> endsub"
SYNCHRONISED = ['beam_on_gcode="M67 E0 Q{power}"', 'beam_off_gcode="M67 E0 Q0"']
JOBS = [
    ("sla-250", 0.15, []),
    ("sla-7000", 0.15, SYNCHRONISED),
    ("sla-250", 0.15, ['beam_on_gcode="M62 P0"', 'beam_off_gcode="M63 P0"']),
    ("sla-bottom-up", 0.15, [f'start_gcode="G28\n{RECOAT}\nM0 (MSG, Fill the vat)"', 'after_layer_gcode="o<recoat> call [1]"']),
    ("lom-paper", 0.15, []),
    ("grbl-stack", 1, ["air_assist=Cuts", "tab_mm=0.5"]),
    ("grbl-stack", 1, ["air_assist=Cuts", *SYNCHRONISED]),
]

tally = Tally()


@dataclass
class Machine:
    """A machine that takes the interpreter's calls. Its beam is on if the spindle or an output is, at any speed."""

    at: tuple[float, ...] = (0.0, 0.0, 0.0)
    feed_mm_s: float = 0.0
    speed: float = 0.0
    spindle: bool = False
    output: float = 0.0
    queued: float | None = None
    scan_mm: float = 0.0
    energy: float = 0.0
    strays: list[str] = field(default_factory=list)

    def take(self, name: str, numbers: list[float]) -> None:
        moves = name in ("STRAIGHT_TRAVERSE", "STRAIGHT_FEED")
        if moves and self.queued is not None:
            self.output, self.queued = self.queued, None
        is_lit, to = self.spindle or self.output > 0, tuple(numbers[:3])
        if name == "STRAIGHT_FEED" and is_lit and to[2] == self.at[2]:
            self.scan_mm += math.dist(self.at, to)
            self.energy += math.dist(self.at, to) / self.feed_mm_s * (self.speed if self.spindle else self.output)
        elif is_lit and (moves or name in ("DWELL", "FLOOD_ON", "FLOOD_OFF", "PROGRAM_STOP", "PROGRAM_END")):
            self.strays.append(name)
        if moves:
            self.at = to
        elif name == "SET_FEED_RATE":
            self.feed_mm_s = numbers[0] / 60
        elif name == "SET_SPINDLE_SPEED":
            self.speed = numbers[-1]
        elif "SPINDLE" in name and name.startswith(("START", "STOP")):
            self.spindle = name.startswith("START")
        elif "_OUTPUT_" in name:
            level = numbers[-1] if name.endswith("VALUE") else 1000.0 * name.startswith("SET")
            self.output, self.queued = (self.output, level) if "MOTION" in name else (level, self.queued)


def interpret(program: Path) -> Machine | None:
    """What rs274 makes a machine do, unless it refuses the program."""
    command = [str(ROOT / ".ci" / "rs274"), "-t", os.devnull, "-g", str(program)]
    variables = {**os.environ, "HOME": str(program.parent.parent)}
    done = subprocess.run(command, cwd=program.parent.parent, env=variables, capture_output=True, text=True, check=False)
    if done.returncode != 0 or "PROGRAM_END" not in done.stdout:
        print(done.stderr)
        return None
    machine = Machine()
    for name, arguments in re.findall(r"N\.+ (\w+)\((.*)\)", done.stdout):
        machine.take(name, [float(number) for number in re.findall(r"-?\d+\.?\d*", arguments)])
    return machine


def totals(folder: Path, preset: str, scale: float, settings: list[str]) -> list[Machine | None]:
    """Compiles the bracket, and interprets each of its programs."""
    flags = [word for setting in settings for word in ("--set", setting.replace("\n", "\\n"))]
    done = layerc("compile", BRACKET, "-m", preset, "--scale", scale, "-o", folder, *flags)
    tally.expect(done.returncode == 0, f"{preset} {settings} compiles" + done.stderr * bool(done.returncode))
    return [interpret(program) for program in sorted(folder.glob("*.gcode"))]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        own, plain = Path(name) / "own", Path(name) / "plain"
        for preset, scale, settings in JOBS:
            found = totals(own, preset, scale, ["gcode_dialect=LinuxCnc", *settings])
            machines = [machine for machine in found if machine]
            tally.expect(0 < len(machines) == len(found), "  rs274 takes it")
            tally.expect(not any(machine.strays for machine in machines), "  the beam is off in every rapid and pause")
            scan_mm, meant_mm = sum(machine.scan_mm for machine in machines), report(own)["stages"]["gcode"]["motion"]["scan_mm"]
            tally.expect(math.isclose(scan_mm, meant_mm, rel_tol=1e-3), f"  it scans {scan_mm:.1f} of {meant_mm:.1f} mm")
            twins = [twin for twin in totals(plain, preset, scale, [s for s in settings if s.startswith("tab")]) if twin]
            energies = [sum(machine.energy for machine in each) for each in (machines, twins)]
            tally.expect(energies[0] > 0 and math.isclose(*energies, rel_tol=1e-6), "  with the energy of the job for GRBL")
        # GRBL's travel at S0 leaves the spindle on, so this shows that a lit rapid is noticed.
        tally.expect(any(twin.strays for twin in twins), "the job for GRBL has lit rapids on LinuxCNC")
    tally.finish()


main()
