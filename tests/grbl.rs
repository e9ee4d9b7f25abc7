//! Follows every preset's G-code as a stock GRBL 1.1 does with laser mode off, sharing no code with layerc's reader.

use crate::support::Sandbox;

/// What a program does with the beam on.
#[derive(Debug, Default, PartialEq)]
struct Lit {
    cuts: usize,
    /// Rapid moves, moves of Z, dwells, pauses, switched outputs and the program's end.
    others: usize,
}

/// After `gc_execute_line` in GRBL's gcode.c: a line sets the power, then the laser's state, and then waits or moves.
fn follow(program: &str) -> Lit {
    let (mut lit, mut is_on, mut is_rapid) = (Lit::default(), false, true);
    // The power that an earlier program left is unknown.
    let mut power = 1.0;
    for line in program.lines() {
        let code = line.split(';').next().unwrap();
        assert!(code.len() < 80 && !line.contains(['!', '?', '~']), "{line}");
        let (mut moves, mut other) = (false, false);
        for word in code.split_whitespace() {
            let value: f64 = word[1..].parse().unwrap();
            match word {
                "G0" | "G1" => is_rapid = word == "G0",
                "M3" | "M4" | "M5" => is_on = word != "M5",
                "G4" | "M0" | "M2" | "M8" | "M9" => other = true,
                "G21" | "G90" => {}
                _ if word.starts_with('S') => power = value,
                _ if word.starts_with(['X', 'Y']) => moves = true,
                _ if word.starts_with('Z') => other = true,
                _ => assert!(word.starts_with(['F', 'P']), "stock GRBL may not take `{word}`"),
            }
        }
        if is_on && power > 0.0 {
            // A line that lights the beam and does not move burns one spot until the next arrives.
            lit.others += usize::from(other || (moves && is_rapid) || (!moves && !code.is_empty()));
            lit.cuts += usize::from(moves && !is_rapid);
        }
    }
    lit
}

#[test]
fn travel_that_relies_on_laser_mode_is_counted() {
    assert_eq!(follow("M3 S0\nG0 X1\nG1 X2 F9 S5\nG0 X3\nG4 P1\nG0 X4 S0\nM5\nM2"), Lit { cuts: 1, others: 2 });
}

#[test]
fn no_preset_travels_or_waits_with_the_beam_on_without_laser_mode() {
    let (sandbox, mut programs) = (Sandbox::default(), 0);
    for preset in sandbox.presets_of_each_kind() {
        if !sandbox.run(&format!("graph {preset}")).ok().stdout.contains("gcode") {
            continue;
        }
        let scale = if preset == "grbl-stack" { 1.0 } else { 0.2 };
        for command in [format!("compile @fixtures/bracket.stl --scale {scale}"), "calibrate".into()] {
            let folder = format!("job-{programs}");
            sandbox.run(&format!("{command} -m {preset} -o {folder}")).ok();
            let report = sandbox.report(&folder);
            let files = report["files"].as_array().unwrap().iter().filter_map(|file| file.as_str());
            for file in files.filter(|file| file.ends_with(".gcode")) {
                let text = sandbox.text(&format!("{folder}/{file}"));
                let lit = follow(&text);
                assert!(lit.cuts > 0 && lit.others == 0, "{preset}, {command}: {lit:?}");
                assert!(text.lines().nth(1).unwrap().contains("$32=1, $30=1000"));
                programs += 1;
            }
        }
    }
    assert!(programs >= 8, "{programs}");
}

#[test]
fn mist_is_warned_of_since_stock_grbl_rejects_it() {
    let sandbox = Sandbox::default();
    for (code, warned) in [("M7", true), ("M8", false)] {
        sandbox.write("own.ron", format!(r#"(extends: "lom-paper", settings: (before_layer_gcode: "{code}\nM9"))"#));
        assert_eq!(sandbox.run("calibrate -m own.ron -o test").ok().stderr.contains("ENABLE_M7"), warned);
    }
}
