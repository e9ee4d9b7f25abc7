//! Machine files, however they are saved, and what is wrong with the broken ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::Sandbox;

const GOOD: &str = r#"// Slices a part.
(
    format: 1,
    extends: "base/model",
    settings: (layer_height_mm: 1, build_volume_mm: (100, 100, 100)),
    stages: [
        (id: "slice", inputs: (mesh: "orient", plan: "plan")),
        (id: "unite", inputs: (sections: "slice")),
    ],
)
"#;

#[test]
fn broken_file_shows_its_line_and_the_nearest_name() {
    let deep = "[".repeat(100_000);
    let cases = [
        (r#"id: "unite""#, r#"id: "unit""#, "m.ron:8", "did you mean `unite`?"),
        ("sections:", "section:", "m.ron:8", "did you mean `sections`?"),
        (r#"sections: "slice""#, r#"sections: "slise""#, "m.ron:8", "did you mean `slice`?"),
        (
            r#"sections: "slice""#,
            r#"sections: "plan""#,
            "m.ron:8",
            "takes layers of layerc.section/1, but `plan.plan` gives layerc.plan/1",
        ),
        (r#"plan: "plan""#, r#"plan: "unite""#, "m.ron:8", "cycle: unite → slice → unite"),
        (r#", plan: "plan""#, "", "m.ron:7", "nothing is connected to input `plan`"),
        (r#""slice"))"#, r#""slice"), params: (colour: 1))"#, "m.ron:8", "no parameter `colour`"),
        (r#"id: "unite""#, r#"id: "slice""#, "m.ron:8", "used twice"),
        ("layer_height_mm: 1", "layer_hieght_mm: 1", "m.ron:5", "did you mean `layer_height_mm`?"),
        ("layer_height_mm: 1", "layer_height_mm: 1e-9", "m.ron:5", "out of its range"),
        ("layer_height_mm: 1", "layer_height_mm: NaN", "m.ron:5", "takes a number"),
        ("(100, 100, 100)", "(100, 100)", "m.ron:5", "3 numbers"),
        ("settings", "setings", "m.ron:5", "did you mean `settings`?"),
        ("format: 1", "format: 2", "m.ron:3", "reads format 1"),
        ("format: 1,", "format: 1", "m.ron:4", "not valid RON"),
        ("format: 1", &format!("format: {deep}"), "m.ron:3", "nest more than 32"),
        ("base/model", "m.ron", "m.ron:4", "extends itself"),
        ("base/model", "sla250", "m.ron:4", "did you mean `sla-250`?"),
    ];
    let sandbox = Sandbox::default();
    for (good, bad, line, message) in cases {
        sandbox.write("m.ron", GOOD.replacen(good, bad, 1));
        sandbox.run("check m.ron").refused(&[line, message]);
        sandbox.run("compile @fixtures/bracket.stl -m m.ron -o out").refused(&[line, message]);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn too_many_stages_are_refused() {
    let stages: String = (0..300).map(|index| format!(r#"(id: "s{index}", stage: "idle"),"#)).collect();
    Sandbox::default()
        .write("m.ron", format!("(stages: [{stages}])"))
        .run("check m.ron")
        .refused(&["at most 256 stages"]);
}

#[test]
fn file_gives_the_same_job_however_it_was_saved() {
    let sandbox = Sandbox::default();
    let report = |bytes: Vec<u8>| {
        sandbox.write("m.ron", bytes).run("compile @fixtures/bracket.stl -m m.ron -o out").ok();
        sandbox.report("out")
    };
    let plain = report(GOOD.into());
    assert_eq!(plain["layers"], 16);
    let marked = format!("\u{feff}{}", GOOD.replace('\n', "\r\n"));
    let texts =
        [marked.clone(), GOOD.replace('\n', "\r"), GOOD.replace("_mm: 1,", "_mm: 1.0,"), format!("{GOOD}// the end")];
    let wide = [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| marked.encode_utf16().flat_map(bytes).collect());
    for bytes in texts.map(String::into_bytes).into_iter().chain(wide) {
        assert_eq!(report(bytes), plain);
    }
}

#[test]
fn every_preset_is_a_valid_starting_point() {
    let sandbox = Sandbox::default();
    let presets = sandbox.presets_of_each_kind();
    assert!(presets.len() >= 9);
    for name in presets {
        sandbox.write("mine.ron", sandbox.run(&format!("machines {name}")).ok().stdout).run("check mine.ron").ok();
    }
}

#[test]
fn material_for_another_process_is_refused() {
    let sandbox = Sandbox::default();
    for (machine, material) in [("prusa-sl1s", "lph-042"), ("dmd-stack", "plywood-3mm"), ("lom-paper", "somos-7110")] {
        sandbox.run(&format!("check {machine} --material {material}")).refused(&["--material", "`resin`", "`sheet`"]);
    }
    sandbox
        .write("m.ron", "(extends: \"sla-250\",\nmaterial: \"lph-042\")")
        .run("check m.ron")
        .refused(&["m.ron:2", "`sheet`"]);
    sandbox.write("timed.ron", "(settings: (exposure_s: 2))").run("check prusa-sl1s --material timed.ron").ok();
    sandbox.run("check prusa-sl1s --material somos-7110").ok();
}

#[test]
fn setting_that_would_change_nothing_is_refused() {
    let sandbox = Sandbox::default();
    for (machine, setting) in [
        ("dmd-stack", "exposure_s=8"),
        ("sla-250", "spot_mm=0.08"),
        ("grbl-stack", "beam_radius_mm=0.2"),
        ("lom-paper", "sheet_mm=(15,15)"),
    ] {
        sandbox.run(&format!("check {machine} --set {setting}")).refused(&["no stage of this machine has the setting"]);
    }
    sandbox.write("m.ron", r#"(extends: "sla-250", settings: (uncompensated_z_mm: 1))"#);
    sandbox.run("check m.ron").refused(&["m.ron:1", "no effect", "stage `compare`"]);
}

#[test]
fn check_refuses_settings_in_the_words_of_compile() {
    let sandbox = Sandbox::default();
    for (machine, setting) in [
        ("sla-250", "edge_margin_mm=200"),
        // These show only in the optics that their stage works out.
        ("dmd-film-gaussian", "blur_sigma_mm=5"),
        ("dmd-film", "surfaces=[(34.25,4.4,1.46,25.4),(0,71.5,1,25.4)]"),
    ] {
        let checked = sandbox.run(&format!("check {machine} --set {setting}")).refused(&["error"]);
        let compiled = sandbox.run(&format!("compile @fixtures/film.stl -m {machine} --set {setting}"));
        compiled.refused(&[checked.stderr.lines().last().unwrap()]);
    }
}

#[test]
fn job_is_read_back_as_its_machine_file_says() {
    let sandbox = Sandbox::default();
    let machine = |read_back: &str| format!("(extends: \"sla-250\",\nread_back: ({read_back}))");
    sandbox.write("m.ron", machine(r#"files: ["part.ply"]"#));
    sandbox.run("compile @fixtures/bracket.stl -m m.ron --as-is --scale 0.2 -o out").ok();
    sandbox.run("verify out").refused(&["there is no part.ply"]);
    std::fs::rename(sandbox.path("out/source/model.ply"), sandbox.path("out/part.ply")).unwrap();
    sandbox.run("verify out").ok();
    // Without the settings for the kept model, it is scaled a second time.
    let kept = sandbox.text("out/source/machine.ron").replace("Mm, scale: 1,", "Mm,");
    assert_eq!(sandbox.write("out/source/machine.ron", kept).run("verify out").status, 1);
    for (bad, cause) in [
        (r#"keeper: "keep-modle""#, "did you mean `keep-model`?"),
        (r#"files: ["../part.ply"]"#, "inside the job's folder"),
        ("files: []", "at least one"),
        (r#"switch: "keep_positon""#, "did you mean `keep_position`?"),
        ("kept_settings: (skale: 1)", "did you mean `scale`?"),
    ] {
        sandbox.write("m.ron", machine(bad)).run("check m.ron").refused(&["m.ron:2", cause]);
    }
    sandbox.run("check out/source/machine.ron").ok();
}

#[test]
fn graph_has_every_link_in_each_format() {
    let sandbox = Sandbox::default();
    sandbox.write("m.ron", GOOD);
    for (format, link) in
        [("text", "unite  ← slice.sections"), ("dot", r#""slice" -> "unite""#), ("mermaid", "s3 ==>|sections| s4")]
    {
        let drawn = sandbox.run(&format!("graph m.ron --format {format}")).ok().stdout;
        assert!(drawn.contains(link), "{drawn}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..ProptestConfig::default() })]
    #[test]
    fn damaged_file_is_taken_or_refused_by_name(at in 0..GOOD.len(), cut in 0..4usize, new in r#"[\[\](){}",:é/*#r0-9\\\n]{0,3}"#) {
        let sandbox = Sandbox::default();
        let run = sandbox.write("m.ron", [&GOOD[..at], &new, &GOOD[(at + cut).min(GOOD.len())..]].concat()).run("check m.ron");
        prop_assert!(run.status == 0 || (run.status == 2 && run.stderr.contains(".ron")), "{run:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn result_that_cannot_be_printed_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = Sandbox::default().command().arg("machines").stdout(full).output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("standard output"));
}
