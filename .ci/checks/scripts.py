"""Runs Python stages, good and bad. They need NumPy, which the Rust tests do not ask for."""

import os
import sys
import tempfile
from pathlib import Path

from common import ROOT, Run, Tally, layerc, report

FAULTS = {
    "def layer(arrays, context):\n    return 1 / 0": "stage.py, line 2: ZeroDivisionError",
    "def layer(:": "SyntaxError",
    "x = 1": "must define layer(arrays, context)",
    "import os\ndef layer(arrays, context):\n    os._exit(7)": "ended without an answer",
    "def layer(arrays, context):\n    return {'points': arrays['points'][1:]}": "`ring_offsets` must start at 0",
    "def layer(arrays, context):\n    arrays['points'][0, 0] = float('nan')": "not finite",
    "def layer(arrays, context):\n    return {'ring_offsets': [0, -1]}": "do not fit u32",
    "def layer(arrays, context):\n    return {'point': arrays['points']}": "did you mean `points`?",
}

os.environ["LAYERC_PYTHON"] = sys.executable
tally = Tally()


def compile_with(folder: Path, script: str, stage: str = "script-layers", after: str = "slice") -> Run:
    (folder / "scripts" / "stage.py").write_text(script, encoding="utf-8")
    stages = f'[(id: "mine", stage: "{stage}", insert_after: "{after}", params: (script: "stage.py"))]'
    (folder / "m.ron").write_text(f'(extends: "sla-250", stages: {stages})', encoding="utf-8")
    flags = ["--as-is", "--plugin-path", folder / "scripts", "-o", folder / "out"]
    return layerc("compile", ROOT / "fixtures" / "bracket.stl", "-m", folder / "m.ron", *flags)


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    (scratch / "scripts").mkdir()
    (scratch / "json.py").write_text("raise SystemExit('imported from the current folder')", encoding="utf-8")
    os.chdir(scratch)

    done = compile_with(scratch, "def whole(arrays, context):\n    arrays['positions'] *= 2", "script", "import")
    tally.expect(done.returncode == 0, f"a script changes a whole mesh {done.stderr}")
    # trimesh gives the bracket 2652.365 mm³.
    tally.expect(abs(report(scratch / "out")["volume_mm3"] / (8 * 2652.365) - 1) < 1e-3, "twice the size is 8 times the volume")
    done = layerc("verify", scratch / "out", "--plugin-path", scratch / "scripts")
    tally.expect(done.returncode == 0, f"verify does not scale the kept model again {done.stdout[:60]}{done.stderr}")

    chatty = "def layer(arrays, context):\n    print('hello')\n    if context.layer == 9:\n        context.warn('top', context.header['z_mm'][10])"
    done = compile_with(scratch, chatty)
    warnings = [warning["message"] for warning in report(scratch / "out")["warnings"] if warning["code"] == "top"]
    tally.expect("hello" in done.stderr and warnings == ["1.0 (layer 9)"], f"a script prints and warns: {warnings}")

    for script, message in FAULTS.items():
        done = compile_with(scratch, script)
        named = "stage `mine`" in done.stderr and message in done.stderr
        tally.expect(done.returncode == 2 and named, done.stderr.strip())
        done = layerc("plugin", "check", scratch / "scripts" / "stage.py")
        tally.expect(done.returncode == 1 and message in done.stdout, f"plugin check finds `{message}` {done.stderr}")
    for script, status in (("raise KeyError('masks')", 0), ("raise TypeError('no: KeyError: here')", 1)):
        (scratch / "scripts" / "stage.py").write_text(f"def layer(arrays, context):\n    {script}", encoding="utf-8")
        done = layerc("plugin", "check", scratch / "scripts" / "stage.py")
        tally.expect(done.returncode == status, f"plugin check exits with {status} for `{script}`")
    os.chdir(ROOT)
tally.finish()
