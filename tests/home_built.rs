//! Machines that are no preset: other controllers, a galvo from below, and a cutter with tabs.

use crate::support::{Sandbox, cone, cuboid, stl, warning_codes};

fn with_block(size_mm: [f64; 3]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("block.stl", stl(&cuboid([0.0; 3], size_mm)));
    sandbox
}

/// What Marlin 2 does with the beam on, sharing no code with layerc's reader.
#[derive(Debug, Default)]
struct Marlin {
    /// The sum of `S` times seconds over the cuts.
    energy: f64,
    dwell_s: f64,
    slowest_travel_mm_min: f64,
    strays: usize,
}

/// After `M3-M5.cpp`, `G4.cpp` and `gcode.cpp`: one command a line, a whole `S` on `M3` alone, and one feed for all moves.
fn follow_marlin(program: &str) -> Marlin {
    let mut done = Marlin { slowest_travel_mm_min: f64::MAX, ..Marlin::default() };
    let (mut power, mut feed, mut at) = (255u8, 0.0, [0.0; 2]);
    for line in program.lines().filter(|line| !line.starts_with(';')) {
        let (command, words) = line.split_once(' ').unwrap_or((line, ""));
        assert!(!words.contains(['G', 'M']), "{line}");
        let word = |letter: char| words.split(' ').find_map(|word| word.strip_prefix(letter));
        let number = |letter: char| word(letter).map(|text| text.parse::<f64>().unwrap());
        match command {
            "M3" => power = word('S').unwrap().parse().unwrap(),
            "M5" => power = 0,
            "G21" | "G90" => {}
            "G0" | "G1" => {
                let to = [number('X').unwrap_or(at[0]), number('Y').unwrap_or(at[1])];
                feed = number('F').unwrap_or(feed);
                done.energy += f64::from(power) * (to[0] - at[0]).hypot(to[1] - at[1]) / feed * 60.0;
                done.strays += usize::from(power > 0 && (command == "G0" || word('Z').is_some()));
                if command == "G0" {
                    done.slowest_travel_mm_min = done.slowest_travel_mm_min.min(feed);
                }
                at = to;
            }
            "G4" | "M8" | "M9" | "M400" => {
                done.dwell_s += number('P').unwrap_or(0.0) / 1e3;
                done.strays += usize::from(power > 0);
            }
            _ => panic!("Marlin may not take `{line}`"),
        }
    }
    assert_eq!(power, 0);
    done
}

#[test]
fn marlin_gets_the_energy_and_the_pauses_of_grbl_and_travels_dark_and_fast() {
    let sandbox = with_block([4.0, 3.0, 0.5]);
    for (name, dialect) in [("grbl", "Grbl"), ("marlin", "Marlin")] {
        sandbox.run(&format!("compile block.stl -m sla-7000 --as-is -o {name} --set gcode_dialect={dialect}")).ok();
    }
    let marlin = follow_marlin(&sandbox.text("marlin/block.gcode"));
    assert_eq!((marlin.strays, marlin.dwell_s, marlin.slowest_travel_mm_min), (0, 5.0 * 12.0, 9500.0 * 60.0));
    let verdict: serde_json::Value = serde_json::from_str(&sandbox.run("verify grbl --json").ok().stdout).unwrap();
    let energy_j = verdict["process"]["energy_j"].as_f64().unwrap();
    assert!((marlin.energy / 255.0 * 0.8 / energy_j - 1.0).abs() < 1e-3);
    sandbox.run("verify marlin").ok();
}

#[test]
fn ordinary_lines_pass_through_and_the_estimate_says_that_it_leaves_them_out() {
    let sandbox = with_block([4.0, 3.0, 0.5]);
    let machine = r#"(format: 1, extends: "sla-250", settings: (
        start_gcode: "G28 X Y\nM0 Fill the vat", before_layer_gcode: "o<recoat> call [{layer + 1}]"))"#;
    sandbox.write("own.ron", machine).run("compile block.stl -m own.ron --as-is -o job").ok();
    let (text, report) = (sandbox.text("job/block.gcode"), sandbox.report("job"));
    assert!(text.contains("\nG28 X Y\nM0 Fill the vat\n") && text.contains("\no<recoat> call [5]\n"));
    assert!(warning_codes(&report).ends_with(&["other-dialect", "time-left-out"]));
    assert!(report.to_string().contains("`G28 X Y`, `M0 Fill the vat`, `o<recoat> call"));
    sandbox.run("verify job").ok();
}

#[test]
fn mist_on_grbl_is_warned_of() {
    let sandbox = with_block([4.0, 3.0, 3.0]);
    for (flags, warns) in [
        ("start_gcode=M7", true),
        ("air_on_gcode=M7 --set air_assist=Cuts", true),
        ("start_gcode=M7 --set gcode_dialect=LinuxCnc", false),
    ] {
        let run = sandbox.run(&format!("compile block.stl -m grbl-stack --as-is -o job --set {flags}")).ok();
        assert_eq!(run.stderr.contains("ENABLE_M7"), warns, "{flags}");
    }
}

#[test]
fn first_layers_of_a_bottom_up_galvo_get_their_factor_in_a_job_that_verifies() {
    let sandbox = with_block([4.0, 3.0, 1.0]);
    let time_s = |factor: u32| {
        let flags =
            format!("--set bottom_exposure_factor={factor} --set min_laser_power_w=0.06 --set max_speed_mm_s=1e6");
        sandbox.run(&format!("compile block.stl -m sla-bottom-up --as-is -o job {flags} --set bottom_layers=10")).ok();
        let text = sandbox.text("job/block.gcode");
        let feeds = text.lines().filter(|line| line.starts_with("G1 X")).filter_map(|line| line.split(" F").nth(1));
        feeds.map(|feed| 1.0 / feed.split(' ').next().unwrap().parse::<f64>().unwrap()).sum::<f64>()
    };
    assert!((time_s(4) / time_s(1) - 4.0).abs() < 0.004);
    sandbox.run("compile block.stl -m sla-bottom-up --as-is -o job").ok();
    sandbox.run("verify job").ok();
}

#[test]
fn ovf_file_verifies_alone_and_must_agree_with_the_gcode() {
    let sandbox = with_block([4.0, 3.0, 0.5]);
    let compile =
        "compile block.stl -m sla-250 --as-is --set write_ovf=true --set mirror_image=true --set gcode_origin=Corner";
    sandbox.run(&format!("{compile} -o job")).ok();
    sandbox.run("verify job").ok();
    sandbox.run(&format!("{compile} -o deep --set skin_overcure_mm=0.06")).ok();
    sandbox.write("job/block.ovf", sandbox.bytes("deep/block.ovf"));
    let run = sandbox.run("verify job");
    assert!(format!("{}{}", run.stdout, run.stderr).contains("the G-code and the .ovf file differ"));
    sandbox
        .run("verify deep/block.ovf -m sla-250 --model block.stl --set mirror_image=true --set gcode_origin=Corner")
        .ok();
    sandbox.write("job/block.ovf", &sandbox.bytes("deep/block.ovf")[..900]);
    sandbox.run("verify job").refused(&["block.ovf", "cut short"]);
}

#[test]
fn tabs_shorten_the_cut_by_their_gaps_and_verify_only_on_a_machine_that_leaves_them() {
    let sandbox = with_block([30.0, 20.0, 6.0]);
    let scan_mm = |folder: &str, flags: &str| {
        sandbox.run(&format!("compile block.stl -m grbl-stack --as-is -o {folder} {flags}")).ok();
        sandbox.report(folder)["stages"]["gcode"]["motion"]["scan_mm"].as_f64().unwrap()
    };
    // Two pieces, with three tabs of 0.8 mm and a kerf of 0.2 mm.
    let tabs = "--set kerf_mm=0.2 --set cuts.tab_mm=0.8 --set tabs_per_piece=3";
    assert!((scan_mm("free", "--set kerf_mm=0.2") - scan_mm("held", tabs) - 6.0).abs() < 0.01);
    let run = sandbox.run("verify held").ok();
    assert!(!run.stdout.contains("piece-falls"), "{}", run.stdout);
    let run = sandbox.run("verify held --set simulate.tab_mm=0.4");
    assert!(format!("{}{}", run.stdout, run.stderr).contains("not-freed"));
}

#[test]
fn wide_tabs_on_small_round_pieces_verify() {
    let sandbox = Sandbox::default();
    sandbox.write("cone.stl", stl(&cone(6.0, 9.0, 48)));
    sandbox.run("compile cone.stl -m grbl-stack --as-is -o job --layer-height 1 --set tab_mm=2").ok();
    sandbox.run("verify job").ok();
}

#[test]
fn projectors_program_shows_each_row_of_the_table_at_its_height_and_lifts_in_the_dark() {
    let sandbox = with_block([4.0, 3.0, 0.6]);
    let flags =
        "--set second_lift_mm=2 --set second_retract_mm=1 --set bottom_peel_lift_mm=9 --set gcode_dialect=Marlin";
    sandbox.run(&format!("compile block.stl -m projector --as-is -o job --set mirror_image=true {flags}")).ok();
    sandbox.run("verify job").ok();
    // Each exposure's height and time, and how far the platform then rises.
    let (mut shown, mut z_mm, mut is_lit, mut time_s) = (Vec::<[f64; 3]>::new(), 0.0, false, 0.0);
    let program = sandbox.text("job/block.gcode");
    for line in program.lines().take_while(|line| !line.ends_with("F120")) {
        let number = |letter: char| line.split(' ').find_map(|word| word.strip_prefix(letter)?.parse::<f64>().ok());
        match line.split(' ').next().unwrap() {
            command @ ("M8" | "M9") => is_lit = command == "M8",
            "G4" => {
                time_s += number('P').unwrap() / 1e3;
                shown.extend(is_lit.then_some([z_mm, number('P').unwrap() / 1e3, 0.0]));
            }
            "G1" => {
                assert!(!is_lit);
                time_s += (number('Z').unwrap() - z_mm).abs() / number('F').unwrap() * 60.0;
                z_mm = number('Z').unwrap();
                if let Some([top_mm, _, lift_mm]) = shown.last_mut() {
                    *lift_mm = lift_mm.max(z_mm - *top_mm);
                }
            }
            _ => {}
        }
    }
    let table = sandbox.text("job/block.layers.csv");
    assert!(table.starts_with("file,z_mm,seconds,lift_mm,") && table.lines().count() == 13 && shown.len() == 12);
    for (row, shown) in table.lines().skip(1).zip(&shown) {
        assert!(row.split(',').skip(1).zip(shown).all(|(cell, own)| (cell.parse::<f64>().unwrap() - own).abs() < 1e-3));
    }
    assert!((shown[0][2] - 11.0).abs() < 1e-9 && (shown[11][2] - 9.0).abs() < 1e-9);
    // The end template rises the last 11 mm at 2 mm/s.
    assert!((sandbox.report("job")["time_s"].as_f64().unwrap() - time_s - 5.5).abs() < 0.1);
}
