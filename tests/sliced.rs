//! `info`, `view` and `convert`, on jobs that come without their model.

use serde_json::{Value, json};

use crate::support::{Sandbox, cuboid, stl, warning_codes};

/// A small screen of 0.1 mm pixels on an Elegoo printer, and a finer one whose images are turned and mirrored.
const SMALL: &str =
    r#"(extends: "elegoo-mars-5", settings: (pixels: (200, 120), screen_mm: (20, 12), build_volume_mm: (20, 12, 20)))"#;
const OTHER: &str = r#"(extends: "png-stack", settings: (
    pixels: (300, 200), screen_mm: (24, 16), build_volume_mm: (24, 16, 20), quarter_turns: 1, mirror_image: true))"#;

/// Compiles a part that is 8 × 6 × 1 mm and unlike its mirror image: 16 mm² in 20 layers, and 8 mm² more in 10.
fn sandbox(flags: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    let ell = [cuboid([0.0; 3], [8.0, 2.0, 1.0]), cuboid([0.0, 2.5, 0.0], [2.0, 6.5, 0.5])].concat();
    sandbox.write("small.ron", SMALL).write("other.ron", OTHER).write("ell.stl", stl(&ell));
    sandbox.run(&format!("compile ell.stl -m small.ron --as-is -o job {flags}")).ok();
    sandbox.write("alone/ell.goo", sandbox.bytes("job/ell.goo"));
    sandbox
}

fn info(sandbox: &Sandbox, path: &str) -> Value {
    serde_json::from_str(&sandbox.run(&format!("info {path} --json")).ok().stdout).unwrap()
}

fn codes(info: &Value) -> Vec<&str> {
    info["findings"].as_array().unwrap().iter().map(|finding| finding["code"].as_str().unwrap()).collect()
}

#[test]
fn info_of_a_lone_file_has_the_parts_figures() {
    let sandbox = sandbox("--set exposure_s=3");
    let found = info(&sandbox, "alone/ell.goo");
    let figures = ["layers", "height_mm", "pixels", "exposure_s", "bottom_layers"].map(|name| found[name].clone());
    assert_eq!(json!(figures), json!([20, 1.0, [200, 120], 3.0, 5]));
    assert!((found["resin_ml"].as_f64().unwrap() - 0.02).abs() < 1e-4 && codes(&found).is_empty(), "{found}");
    assert_eq!(info(&sandbox, "job"), found);
    sandbox.run("view alone/ell.goo").ok();
    assert!(sandbox.text("alone/ell.html").contains(r#""summary":"#));
}

#[test]
fn floating_block_is_an_island_over_blank_layers_in_every_kind_of_file() {
    let sandbox = sandbox("");
    sandbox
        .write("gap.stl", stl(&[cuboid([0.0; 3], [4.0, 4.0, 1.0]), cuboid([0.0, 0.0, 2.0], [4.0, 4.0, 3.0])].concat()));
    sandbox.run("compile gap.stl -m small.ron --as-is -o masks --layer-height 0.1").ok();
    sandbox.run("compile gap.stl -m sla-250 --as-is -o paths").ok();
    for file in ["masks/gap.goo", "paths/gap.gcode", "paths/gap.cli", "paths/gap.slc"] {
        let found = info(&sandbox, file);
        assert_eq!(codes(&found), ["blank-layer", "island"], "{file}");
        assert_eq!((&found["findings"][0]["layer"], &found["layers"]), (&json!(10), &json!(30)), "{file}");
    }
}

#[test]
fn lone_gcode_of_any_dialect_and_a_lone_ovf_file_have_the_paths_of_their_job() {
    let sandbox = Sandbox::default();
    sandbox.write("block.stl", stl(&cuboid([0.0; 3], [4.0, 3.0, 0.5])));
    for (settings, file) in [
        ("gcode_dialect: Marlin", "block.gcode"),
        (r#"gcode_dialect: Marlin, beam_on_gcode: "M106 S{power}", beam_off_gcode: "M107""#, "block.gcode"),
        (r#"gcode_dialect: LinuxCnc, beam_on_gcode: "M67 E0 Q{power}", beam_off_gcode: "M67 E0 Q0""#, "block.gcode"),
        ("write_ovf: true", "block.ovf"),
    ] {
        sandbox.write("own.ron", format!(r#"(extends: "sla-250", settings: ({settings}))"#));
        sandbox.run("compile block.stl -m own.ron --as-is -o job").ok();
        sandbox.write(&format!("alone/{file}"), sandbox.bytes(&format!("job/{file}")));
        let [alone, job] = [&format!("alone/{file}"), "job"].map(|path| info(&sandbox, path));
        let [alone_mm, job_mm] = [&alone, &job].map(|facts| facts["path_mm"].as_f64().unwrap());
        assert!(job_mm > 14.0 && (alone_mm / job_mm - 1.0).abs() < 1e-3, "{settings}: {alone}");
        assert_eq!(codes(&alone), codes(&job), "{settings}");
    }
}

#[test]
fn folder_of_sheets_has_the_layers_of_its_stack() {
    let sandbox = Sandbox::default();
    sandbox.write("block.stl", stl(&cuboid([0.0; 3], [30.0, 30.0, 9.0])));
    sandbox.run("compile block.stl -m grbl-stack --as-is -o job").ok();
    let found = info(&sandbox, "job");
    assert_eq!((&found["layers"], &found["height_mm"]), (&json!(3), &json!(9.0)));
}

#[test]
fn conversion_for_the_same_printer_changes_only_what_is_set() {
    let sandbox = sandbox("--set exposure_s=4 --set light_pwm=128 --set bottom_light_pwm=200 --set peel_lift_mm=9");
    sandbox.run("convert alone/ell.goo -m small.ron -o same").ok();
    // The header holds the previews, which are drawn anew.
    let after_previews = |path| sandbox.bytes(path)[195_310..].to_vec();
    assert!(after_previews("same/ell.goo") == after_previews("job/ell.goo"));

    sandbox.run("convert job -m small.ron -o longer --set exposure_s=6").ok();
    let (mut expected, found) = (info(&sandbox, "job")["stated"].clone(), info(&sandbox, "longer"));
    expected["exposure_s"] = json!(6.0);
    assert_eq!((&found["stated"], &found["exposure_s"]), (&expected, &json!(6.0)));
}

#[test]
fn part_keeps_its_size_and_hand_on_a_turned_and_mirrored_screen_and_back() {
    // In a bottom layer every grey pixel cures whole, which would hide the part's size.
    let sandbox = sandbox("--set exposure_s=8 --set bottom_layers=0 --set fade_layers=0");
    sandbox.run("convert alone/ell.goo -m other.ron -o other --set exposure_s=2.5").ok();
    assert_eq!(warning_codes(&sandbox.report("other")), ["resampled"]);
    sandbox.run("convert other -m small.ron -o back").ok();
    assert!(sandbox.path("back/ell.goo").is_file());
    for folder in ["other", "back"] {
        sandbox.run(&format!("verify {folder} --model ell.stl")).ok();
        assert!((info(&sandbox, folder)["resin_ml"].as_f64().unwrap() - 0.02).abs() < 1e-4);
    }
    sandbox.run("convert job -m other.ron -o kept").ok();
    assert!(warning_codes(&sandbox.report("kept")).contains(&"exposure-unusual"));
    assert_eq!(info(&sandbox, "kept")["exposure_s"], 8.0);
}

#[test]
fn nameless_file_is_not_taken_for_another_makers_with_its_screen() {
    let sandbox = sandbox("");
    for (file, preset) in [("old.ron", "anycubic-photon-mono"), ("new.ron", "creality-halot-one")] {
        sandbox.write(file, SMALL.replace("elegoo-mars-5", preset));
    }
    sandbox.run("compile ell.stl -m old.ron --as-is -o old --set peel_lift_mm=11").ok();
    sandbox.write("alone/ell.pwmo", sandbox.bytes("old/ell.pwmo"));
    for (machine, keeps_lift) in [("old", true), ("new", false)] {
        sandbox.run(&format!("convert alone/ell.pwmo -m {machine}.ron -o out")).ok();
        assert_eq!(info(&sandbox, "out")["stated"]["peel_lift_mm"] == 11.0, keeps_lift);
        // Only the Halot takes the other hand.
        sandbox.run(&format!("verify out --model ell.stl --set mirror_image={}", machine == "new")).ok();
    }
}

#[test]
fn job_is_turned_to_fit_or_else_refused() {
    let sandbox = sandbox("");
    sandbox.run("convert job -m other.ron -o turned --set build_volume_mm=(7,9,2)").ok();
    assert!(warning_codes(&sandbox.report("turned")).contains(&"moved"));
    let size_mm = info(&sandbox, "turned")["size_mm"].clone();
    assert!(size_mm[0].as_f64().unwrap() < 7.0 && size_mm[1].as_f64().unwrap() >= 8.0, "{size_mm}");
    for (flags, cause) in [
        ("-o out --set build_volume_mm=(7,7,2)", "plate 7 × 7 mm"),
        ("-o out --set build_volume_mm=(9,9,0.5)", "1 mm tall"),
        ("-o out --layer-height 0.1", "sliced already"),
        ("-o out --set reference_exposure_s=3", "no effect"),
        ("-o job", "made from it"),
    ] {
        sandbox.run(&format!("convert job -m other.ron {flags}")).refused(&[cause]);
    }
    sandbox.run("convert job -m sla-250 -o out").refused(&["no `convert` task"]);
    sandbox.run("info ell.stl").refused(&["no file of masks"]);
    assert!(!sandbox.path("out").exists());
}
