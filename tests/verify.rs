//! Verifying and viewing jobs of masks. Each other process tests its own faults.

use std::io::{Cursor, Read, Write};

use serde_json::Value;

use crate::support::{Sandbox, cuboid, prism, sphere, stl};

/// A plate of 400 × 300 pixels of 0.05 mm.
const SMALL: &str =
    r#"(extends: "png-stack", settings: (pixels: (400, 300), screen_mm: (20, 15), build_volume_mm: (20, 15, 30)))"#;

/// A folder with `small.ron`, and `ell.stl`: 8 × 6 × 2 mm, with its arms along the lowest x and y.
fn workshop() -> Sandbox {
    let sandbox = Sandbox::default();
    let ell = [cuboid([-4.0, -3.0, 0.0], [4.0, -1.0, 2.0]), cuboid([-4.0, -2.0, 0.0], [-2.0, 3.0, 2.0])].concat();
    sandbox.write("small.ron", SMALL).write("ell.stl", stl(&ell));
    sandbox
}

/// The workshop, with the ell compiled into `job` as it is.
fn job_for(machine: &str) -> Sandbox {
    let sandbox = workshop();
    sandbox.run(&format!("compile ell.stl -m {machine} --as-is -o job")).ok();
    sandbox
}

#[track_caller]
fn verdict(sandbox: &Sandbox, arguments: &str, passes: bool) -> Value {
    let run = sandbox.run(&format!("verify {arguments} --json"));
    assert_eq!(run.status, i32::from(!passes), "{}{}", run.stdout, run.stderr);
    let verdict: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(verdict["passed"], passes);
    verdict
}

/// The code and the layers of each fault.
fn faults(verdict: &Value) -> Vec<(&str, [u64; 2])> {
    let faults = verdict["findings"].as_array().unwrap().iter().filter(|finding| finding["fails"] == true);
    let layers = |fault: &Value| [0, 1].map(|end| fault["layers"][end].as_u64().unwrap_or(u64::MAX));
    faults.map(|fault| (fault["code"].as_str().unwrap(), layers(fault))).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// A grey image with each row passed through `edit`.
fn edited_png(file: &[u8], edit: impl Fn(usize, &mut [u8])) -> Vec<u8> {
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    pixels.chunks_mut(frame.width as usize).enumerate().for_each(|(number, row)| edit(number, row));
    let mut file = Vec::new();
    let encoder = png::Encoder::new(&mut file, frame.width, frame.height);
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    file
}

fn edit_layer(sandbox: &Sandbox, layer: usize, edit: impl Fn(usize, &mut [u8])) {
    let name = format!("job/layers/{layer:05}.png");
    sandbox.write(&name, edited_png(&sandbox.bytes(&name), edit));
}

/// Writes the job's archive again, with each entry passed through `edit`.
fn edit_archive(sandbox: &Sandbox, edit: impl Fn(&str, Vec<u8>) -> Option<Vec<u8>>) {
    let mut archive = zip::ZipArchive::new(Cursor::new(sandbox.bytes("job/ell.sl1s"))).unwrap();
    let mut edited = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let (mut entry, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        let name = entry.name().unwrap();
        if let Some(bytes) = edit(&name, bytes) {
            edited.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            edited.write_all(&bytes).unwrap();
        }
    }
    sandbox.write("job/ell.sl1s", edited.finish().unwrap().into_inner());
}

#[test]
fn good_job_passes_in_every_format_with_the_models_volume() {
    for machine in ["small.ron", "prusa-sl1s", "elegoo-saturn-3-ultra"] {
        let verdict = verdict(&job_for(machine), "job", true);
        // The ell covers 24 mm², and its outline of 28 mm may be off by the tolerance.
        assert!((number(&verdict["model_mm3"]) - 48.0).abs() < 0.5, "{verdict}");
        assert!((number(&verdict["built_mm3"]) - 48.0).abs() < 28.0 * 2.0 * 0.1, "{verdict}");
        assert!(number(&verdict["deviation"]["rms_mm"]) < 0.05 && verdict["layers"] == 40, "{verdict}");
    }
}

#[test]
fn screen_that_is_mounted_turned_is_read_back_turned() {
    for turns in 1..4 {
        let sandbox = workshop();
        let settings = format!("quarter_turns: {turns}, build_volume_mm: (70, 70, 70)");
        sandbox.write("turned.ron", format!("(extends: \"elegoo-mars-5\", settings: ({settings}))"));
        sandbox.run("compile ell.stl -m turned.ron --as-is -o job").ok();
        assert!(faults(&verdict(&sandbox, "job", true)).is_empty());
    }
}

#[test]
fn supports_and_cavity_are_accounted_for() {
    let sandbox = workshop();
    sandbox.write("ball.stl", stl(&sphere(4.0, 24)));
    for flags in ["--set hollow_wall_mm=1 --set drain_diameter_mm=1.5", ""] {
        sandbox.run(&format!("compile ball.stl -m small.ron -o job {flags}")).ok();
        verdict(&sandbox, "job", true);
    }
    std::fs::remove_file(sandbox.path("job/source/supports.ply")).unwrap();
    std::fs::remove_file(sandbox.path("job/report.json")).unwrap();
    assert_eq!(faults(&verdict(&sandbox, "job", false))[0].0, "extra");
}

#[test]
fn blanked_layer_is_named_with_a_place_in_the_part() {
    let sandbox = job_for("prusa-sl1s");
    edit_archive(&sandbox, |name, file| {
        Some(if name.ends_with("00025.png") { edited_png(&file, |_, row| row.fill(0)) } else { file })
    });
    let verdict = verdict(&sandbox, "job", false);
    assert_eq!(faults(&verdict), [("blank-layer", [25, 25])]);
    let [x, y, z] = [0, 1, 2].map(|axis| number(&verdict["findings"][0]["place_mm"][axis]));
    assert!((x < -2.0 || y < -1.0) && x.abs() < 4.0 && y.abs() < 3.0 && (z - 1.275).abs() < 1e-3, "{verdict}");
    assert!(sandbox.run("verify job").stdout.contains("fault [blank-layer] layer 25 at ("));
}

#[test]
fn mirrored_mask_is_named_in_one_layer_or_in_all() {
    let sandbox = job_for("small.ron");
    edit_layer(&sandbox, 30, |_, row| row.reverse());
    assert_eq!(faults(&verdict(&sandbox, "job", false)), [("mirrored", [30, 30])]);
    (0..40).filter(|layer| *layer != 30).for_each(|layer| edit_layer(&sandbox, layer, |_, row| row.reverse()));
    for arguments in ["job", "job/ell.layers.csv --model ell.stl -m small.ron"] {
        let verdict = verdict(&sandbox, arguments, false);
        assert_eq!(faults(&verdict), [("mirrored", [0, 39])]);
        assert!(verdict["findings"][0]["message"].as_str().unwrap().contains("mirrored in x"));
    }
}

#[test]
fn stray_patch_and_hole_are_found_where_they_are() {
    let sandbox = job_for("small.ron");
    // Squares of 1 mm round (6.5, 3) and (0.5, -2).
    let paint = |layer, [column, first_row]: [usize; 2], grey| {
        edit_layer(&sandbox, layer, |number, row| {
            if (first_row..first_row + 20).contains(&number) {
                row[column..column + 20].fill(grey);
            }
        });
    };
    paint(35, [320, 200], 255);
    (18..26).for_each(|layer| paint(layer, [200, 100], 0));
    let verdict = verdict(&sandbox, "job", false);
    for (code, place_mm) in [("extra", [6.5, 3.0]), ("island", [6.5, 3.0]), ("missing", [0.5, -2.0])] {
        let found = verdict["findings"].as_array().unwrap().iter().find(|finding| finding["code"] == code);
        let near = |found: &Value| (0..2).all(|axis| (number(&found["place_mm"][axis]) - place_mm[axis]).abs() < 0.1);
        assert!(found.is_some_and(near), "{code}: {verdict}");
    }
}

#[test]
fn exposure_that_cures_less_than_the_layer_does_not_bond() {
    let sandbox = job_for("small.ron");
    // 2.5 s cures 0.1 mm, so the 0.05 mm of a layer take 2.5 s · exp(-0.05 / 0.12) = 1.648 s.
    let table = sandbox.text("job/ell.layers.csv");
    let shorten = |seconds: &str| {
        let row = |line: &str| match line.rsplit_once(',').filter(|_| line.contains("00020.png")) {
            Some((start, _)) => format!("{start},{seconds}\n"),
            None => format!("{line}\n"),
        };
        sandbox.write("job/ell.layers.csv", table.lines().map(row).collect::<String>())
    };
    verdict(shorten("1.7"), "job", true);
    assert_eq!(faults(&verdict(shorten("1.6"), "job", false)), [("underexposed", [20, 20])]);
}

#[test]
fn ridge_thinner_than_the_blur_is_not_taken_for_too_little_exposure() {
    let sandbox = workshop();
    // The last layer is 0.035 mm wide.
    sandbox.write("roof.stl", stl(&prism(&[[-0.7, 0.0], [0.7, 0.0], [0.0, 1.0]], [-6.0, 6.0])));
    for turn in [0, 45, 90] {
        sandbox.run(&format!("compile roof.stl -m small.ron --as-is --rotate 0,0,{turn} -o job")).ok();
        verdict(&sandbox, "job", true);
    }
}

#[test]
fn shelf_between_two_sections_is_noted_as_lost() {
    let sandbox = workshop();
    // The sections lie at z = 0.975 and 1.025 mm.
    sandbox.write("shelf.stl", stl(&[cuboid([0.0; 3], [2.0; 3]), cuboid([1.0, 0.0, 0.99], [6.0, 2.0, 1.01])].concat()));
    sandbox.run("compile shelf.stl -m small.ron --as-is -o job").ok();
    let note = &verdict(&sandbox, "job", true)["findings"][0];
    assert!(note["code"] == "lost-feature" && number(&note["place_mm"][0]) > -1.0, "{note}");
}

#[test]
fn job_that_stops_early_or_is_for_another_screen_fails() {
    let sandbox = job_for("small.ron");
    let rows: Vec<_> = sandbox.text("job/ell.layers.csv").lines().take(31).map(|line| format!("{line}\n")).collect();
    assert_eq!(
        faults(&verdict(sandbox.write("job/ell.layers.csv", rows.concat()), "job", false))[0].0,
        "layers-missing"
    );
    assert_eq!(faults(&verdict(&job_for("prusa-sl1s"), "job -m prusa-sl1", false))[0].0, "wrong-screen");
}

#[test]
fn verdict_does_not_depend_on_the_report_or_the_threads() {
    let sandbox = job_for("small.ron");
    edit_layer(&sandbox, 30, |_, row| row.reverse());
    let [one, eight] = [1, 8].map(|threads| {
        sandbox.run(&format!("view job -o view.html --threads {threads}")).ok();
        (verdict(&sandbox, &format!("job --threads {threads}"), false), sandbox.bytes("view.html"))
    });
    assert!(one == eight);
    std::fs::remove_file(sandbox.path("job/report.json")).unwrap();
    assert_eq!(verdict(&sandbox, "job", false), one.0);
}

#[test]
fn file_from_elsewhere_is_matched_with_its_model_wherever_it_stands() {
    let sandbox = workshop();
    sandbox.run("compile ell.stl -m prusa-sl1s -o job --rotate 0,0,90").ok();
    sandbox.write("alone/ell.sl1s", sandbox.bytes("job/ell.sl1s"));
    sandbox.run("verify alone/ell.sl1s").refused(&["--model"]);
    verdict(&sandbox, "alone/ell.sl1s --model ell.stl -m prusa-sl1s", true);
    sandbox.write("block.stl", stl(&cuboid([0.0; 3], [8.0, 6.0, 2.0])));
    assert_eq!(faults(&verdict(&sandbox, "alone/ell.sl1s --model block.stl -m prusa-sl1s", false))[0].0, "missing");
}

#[test]
fn cut_or_corrupt_job_is_refused_with_the_place() {
    let sandbox = job_for("elegoo-mars-4");
    let mut file = sandbox.bytes("job/ell.goo");
    sandbox.write("job/ell.goo", &file[..file.len() - 20]);
    sandbox.run("verify job").refused(&["ell.goo", "layer 39", &format!("byte {}", file.len() - 20)]);
    // The first layer's runs follow the file's header, its own, and one byte.
    file[195_477 + 70 + 5] ^= 1;
    sandbox.write("job/ell.goo", file).run("verify job").refused(&["ell.goo", "layer 0", "checksum"]);

    let sandbox = job_for("prusa-sl1s");
    edit_archive(&sandbox, |name, file| Some(if name.ends_with("00007.png") { file[..60].into() } else { file }));
    sandbox.run("view job").refused(&["ell.sl1s", "layer 7", "byte 33"]);
    assert!(!sandbox.path("job/view.html").exists());
    edit_archive(&sandbox, |name, file| (!name.ends_with("00003.png")).then_some(file));
    sandbox.run("verify job").refused(&["layer 3 of 40 is missing"]);
}

#[test]
fn page_is_one_file_that_names_no_address() {
    let sandbox = job_for("small.ron");
    sandbox.run("view job").ok();
    let page = sandbox.text("job/view.html");
    assert!(page.contains("default-src 'none'") && page.contains(r#""count":40"#));
    assert!(!page.contains("://") && !page.contains(" src="));
}

#[test]
fn page_goes_with_its_job_and_never_replaces_a_file_of_the_user() {
    let sandbox = job_for("elegoo-mars-4");
    for line in ["view job", "view job", "view job/ell.goo", "view job -o job/kept.html"] {
        sandbox.run(line).ok();
    }
    let left = || ["view", "ell", "kept"].map(|name| sandbox.path(format!("job/{name}.html")).exists());
    sandbox.run("compile ell.stl -m small.ron -o job --scale 1000").refused(&[]);
    assert_eq!(left(), [true; 3]);
    sandbox.run("compile ell.stl -m small.ron -o job --as-is").ok();
    assert_eq!(left(), [false, false, true]);

    sandbox.write("job/view.html", "mine").run("view job").refused(&["view.html", "-o"]);
    sandbox.run("compile ell.stl -m small.ron -o job --as-is").ok();
    assert_eq!(sandbox.text("job/view.html"), "mine");
}

#[test]
fn job_that_builds_nothing_fails() {
    let sandbox = workshop();
    sandbox.write("hair.stl", stl(&cuboid([0.0; 3], [0.01, 0.01, 1.0])));
    sandbox.run("compile hair.stl -m small.ron --as-is -o job").ok();
    assert_eq!(faults(&verdict(&sandbox, "job", false))[0].0, "nothing-built");
}

#[test]
fn lift_of_a_job_from_elsewhere_is_found_though_its_tip_does_not_cure() {
    let sandbox = workshop();
    let spire = crate::support::cone(0.3, -8.0, 24).into_iter().map(|corners| corners.map(|[x, y, z]| [x, y, z + 9.0]));
    sandbox.write("spire.stl", stl(&[cuboid([-4.0, -3.0, 0.0], [4.0, 3.0, 2.0]), spire.collect()].concat()));
    sandbox.run("compile spire.stl -m prusa-sl1s --rotate 0,0,0 -o job").ok();
    let run = sandbox.run("verify job/spire.sl1s --model spire.stl -m prusa-sl1s").ok();
    assert!(run.stderr.contains("(0, 0, 5)"), "{}", run.stderr);
}

/// A block of 3 × 2 × 3 mm with a channel along y, 0.6 mm wide, whose floor is at z = 1.5 mm.
fn channel(height_mm: f64) -> Vec<u8> {
    let sides = [cuboid([0.0; 3], [1.2, 2.0, 3.0]), cuboid([1.8, 0.0, 0.0], [3.0, 2.0, 3.0])];
    let slabs = [cuboid([1.0, 0.0, 0.0], [2.0, 2.0, 1.5]), cuboid([1.0, 0.0, 1.5 + height_mm], [2.0, 2.0, 3.0])];
    stl(&[sides, slabs].concat().concat())
}

const SOLVED: &str = "--set solve_exposure=true --set irradiance_mw_cm2=3";
/// Under layers of 0.05 mm that each cure 0.1 mm: 0.1 - 0.12 · ln(1 - exp(-0.05 / 0.12)) - 0.05.
const PRINT_THROUGH_MM: f64 = 0.179;

#[test]
fn channel_that_cures_shut_fails_at_any_tolerance_and_is_open_once_solved() {
    let sandbox = workshop();
    sandbox.write("chip.stl", channel(0.137)).run("compile chip.stl -m small.ron --as-is -o job").ok();
    let closed = verdict(&sandbox, "job --set tolerance_mm=2 --set tolerance_z_mm=2", false);
    assert_eq!(faults(&closed), [("closed", [30, 32])]);
    assert!(
        closed["findings"][0]["message"].as_str().unwrap().contains("channel of 0.6 × 0.137 mm along y"),
        "{closed}"
    );

    sandbox.run(&format!("compile chip.stl -m small.ron --as-is -o job {SOLVED}")).ok();
    let open = verdict(&sandbox, "job", true);
    assert_eq!([&open["tolerance_mm"], &open["tolerance_z_mm"]], [0.05; 2]);
    assert!((number(&open["holes"][0]["simulated_mm"][1]) - 0.137).abs() < 0.01, "{open}");
    let text = sandbox.run("verify job").ok().stdout;
    let first = text.lines().next().unwrap();
    assert!(first.contains("0.05 mm on compensated undersides") && first.contains("assumed"), "{first}");
    assert!(sandbox.run("verify job --set material_constants=Calibrated").ok().stdout.contains("are calibrated"));
}

#[test]
fn underside_is_measured_between_layers_whatever_the_tolerance() {
    let sandbox = workshop();
    sandbox.write("chip.stl", channel(0.5)).run("compile chip.stl -m small.ron --as-is -o job").ok();
    let [usual, fine] = [verdict(&sandbox, "job", true), verdict(&sandbox, "job --set tolerance_z_mm=0.01", false)];
    assert!((number(&usual["faces"]["undersides"]["mean_mm"]) - PRINT_THROUGH_MM).abs() < 0.005, "{usual}");
    assert!((number(&usual["holes"][0]["simulated_mm"][1]) - (0.5 - PRINT_THROUGH_MM)).abs() < 0.005, "{usual}");
    assert_eq!([&usual["faces"], &usual["deviation"]["rms_mm"]], [&fine["faces"], &fine["deviation"]["rms_mm"]]);
}

#[test]
fn job_that_claims_to_remove_an_error_gets_no_allowance_for_it() {
    let sandbox = workshop();
    sandbox.write("chip.stl", channel(0.5));
    for (setting, code) in [
        ("print_through_mm=0.2", None),
        ("print_through_mm=0.05", Some("extra")),
        ("print_through_mm=0.4", Some("missing")),
        ("xy_compensation_mm=-0.02", None),
        ("xy_compensation_mm=-0.2", Some("missing")),
    ] {
        sandbox.run(&format!("compile chip.stl -m small.ron --as-is -o job --set {setting}")).ok();
        let verdict = verdict(&sandbox, "job", code.is_none());
        assert!(code.is_none_or(|code| faults(&verdict).iter().any(|fault| fault.0 == code)), "{setting}: {verdict}");
    }
    // Plain G-code in the folder of a job that claims fitted undersides.
    let ledge = [cuboid([0.0; 3], [2.0, 4.0, 2.0]), cuboid([0.0, 0.0, 2.0], [6.0, 4.0, 4.0])].concat();
    sandbox.write("ledge.stl", stl(&ledge)).run("compile ledge.stl -m sla-250 --as-is -o fitted").ok();
    assert_eq!(verdict(&sandbox, "fitted", true)["tolerance_z_mm"], 0.125);
    sandbox.run("compile ledge.stl -m sla-250 --as-is -o plain --set undersides=Plain").ok();
    assert_eq!(verdict(&sandbox, "plain", true)["compensated"], false);
    sandbox.write("fitted/ledge.gcode", sandbox.bytes("plain/ledge.gcode"));
    assert!(faults(&verdict(&sandbox, "fitted", false)).iter().any(|fault| fault.0 == "extra"));
}

#[test]
fn bodies_fuse_across_a_gap_that_the_light_bridges() {
    let sandbox = workshop();
    for (gap_mm, codes) in [(0.03, &["fused"][..]), (0.3, &[])] {
        let pair = [cuboid([0.0; 3], [2.0; 3]), cuboid([2.0 + gap_mm, 0.0, 0.0], [4.0, 2.0, 2.0])].concat();
        sandbox.write("pair.stl", stl(&pair)).run("compile pair.stl -m small.ron --as-is -o job").ok();
        assert_eq!(
            Vec::from_iter(faults(&verdict(&sandbox, "job", codes.is_empty())).iter().map(|fault| fault.0)),
            codes
        );
    }
    // Supports and their raft join the two on purpose.
    sandbox.run("compile pair.stl -m small.ron --rotate 20,10,0 -o job").ok();
    assert_eq!(verdict(&sandbox, "job", true)["fused_bodies"], 0);
}

#[test]
fn spike_that_hangs_from_a_point_floats() {
    let sandbox = workshop();
    let spike = crate::support::cone(0.6, 2.1, 24).into_iter().map(|corners| corners.map(|[x, y, z]| [x, y, z + 1.0]));
    let gallows = [cuboid([-3.0, -1.0, 0.0], [-2.0, 1.0, 4.0]), cuboid([-3.0, -1.0, 3.0], [1.0, 1.0, 4.0])];
    sandbox.write("spike.stl", stl(&[gallows.concat(), spike.collect()].concat()));
    for machine in ["small.ron", "sla-250"] {
        sandbox.run(&format!("compile spike.stl -m {machine} --rotate 0,0,0 --set supports=false -o job")).ok();
        let verdict = verdict(&sandbox, "job", false);
        assert!(verdict["islands"] == 1 && faults(&verdict).iter().any(|fault| fault.0 == "island"), "{verdict}");
    }
}

#[test]
fn lift_or_wait_that_would_spoil_a_layer_fails_unless_the_vat_tilts() {
    // The header's fields for the layers above the bottom ones.
    let [wait, lift, speed] = [195_365, 195_385, 195_389];
    let sandbox = job_for("elegoo-mars-4");
    let good = sandbox.bytes("job/ell.goo");
    for (at, value, code) in
        [(lift, 0f32, "no-lift"), (lift, 2.0, "short-lift"), (speed, 0.05, "wrong-motion"), (wait, 0.0, "short-wait")]
    {
        let mut file = good.clone();
        file[at..at + 4].copy_from_slice(&value.to_be_bytes());
        assert_eq!(faults(&verdict(sandbox.write("job/ell.goo", file), "job", false))[0].0, code);
    }
    sandbox.run("compile ell.stl -m elegoo-mars-4 --as-is -o job --set peel=Tilt").ok();
    verdict(&sandbox, "job", true);
    assert_eq!(faults(&verdict(&sandbox, "job --set peel=Lift", false))[0].0, "no-lift");
}
