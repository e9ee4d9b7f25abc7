//! The LCD printers' presets and file formats. Fields are found by the offsets in the formats' descriptions.

use std::io::{Cursor, Read};

use serde_json::Value;

use crate::support::{Sandbox, cuboid, stl, warning_codes};

/// A 21 × 10 mm screen of 0.1 mm pixels.
const SMALL: &str = "--set pixels=(210,100) --set screen_mm=(21,10) --set build_volume_mm=(21,10,50) --as-is";
/// 2 mm at 60 mm/min and 4 mm at 240, then 4 mm at 120 and 2 mm at 30: 2 + 1 + 2 + 4 s.
const TWO_STAGES: &str = "--set peel_lift_mm=2 --set lift_speed_mm_min=60 --set second_lift_mm=4 \
    --set second_lift_speed_mm_min=240 --set retract_speed_mm_min=120 --set second_retract_mm=2 \
    --set second_retract_speed_mm_min=30";
/// 20 layers of 2 s, all alike.
const EVEN: &str = "--set exposure_s=2 --set bottom_layers=0 --set fade_layers=0";

/// A preset for each format and version, and its file.
const FORMATS: [(&str, &str); 10] = [
    ("elegoo-saturn", "ctb"),
    ("phrozen-sonic-mini-8k-s", "prz"),
    ("anycubic-photon-mono", "pwmo"),
    ("anycubic-photon-mono-x", "pwmx"),
    ("anycubic-photon-mono-2", "pm3n"),
    ("anycubic-photon-mono-m5s", "pm5s"),
    ("anycubic-photon-mono-4-ultra", "pm4u"),
    ("creality-halot-one", "cxdlp"),
    ("creality-halot-mage", "cxdlpv4"),
    ("concepts3d-athena-8k", "nanodlp"),
];

/// A sandbox with `ell.stl`, which is 1 mm tall and not its own mirror image.
fn ell() -> Sandbox {
    let sandbox = Sandbox::default();
    let arms = [cuboid([0.0; 3], [8.03, 1.0, 1.0]), cuboid([7.0, 0.5, 0.0], [8.03, 4.05, 1.0])];
    sandbox.write("ell.stl", stl(&arms.concat()));
    sandbox
}

/// Compiles it for the small screen, and gives the report.
#[track_caller]
fn compile(sandbox: &Sandbox, preset: &str, flags: &str) -> Value {
    sandbox.run(&format!("compile ell.stl -m {preset} -o job {SMALL} {flags}")).ok();
    sandbox.report("job")
}

fn word(file: &[u8], at: usize) -> usize {
    u32::from_le_bytes(file[at..at + 4].try_into().unwrap()) as usize
}

fn floats<const N: usize>(file: &[u8], at: usize) -> [f32; N] {
    std::array::from_fn(|index| f32::from_bits(word(file, at + 4 * index) as u32))
}

fn unzip(archive: &[u8], name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    zip::ZipArchive::new(Cursor::new(archive)).unwrap().by_name(name).unwrap().read_to_end(&mut bytes).unwrap();
    bytes
}

fn message<'a>(report: &'a Value, code: &str) -> &'a str {
    let warning = report["warnings"].as_array().unwrap().iter().find(|warning| warning["code"] == code).unwrap();
    warning.as_object().unwrap().values().filter_map(Value::as_str).max_by_key(|text| text.len()).unwrap()
}

#[test]
fn every_format_reads_back_in_its_own_hand_and_is_refused_when_cut() {
    let sandbox = ell();
    for (preset, extension) in FORMATS {
        let report = compile(&sandbox, preset, "");
        assert!(warning_codes(&report).iter().all(|code| !code.ends_with("-changed")), "{preset}: {report}");
        sandbox.run("verify job").ok();
        let other_hand = format!("verify job --set mirror_image={}", extension != "cxdlp");
        assert_eq!(sandbox.run(&other_hand).status, 1, "{preset}");
        let name = format!("job/ell.{extension}");
        let file = sandbox.bytes(&name);
        sandbox.write(&name, &file[..file.len() - 30]).run("verify job").refused(&[&name[4..], "cut short or corrupt"]);
    }
}

#[test]
fn mirror_image_reverses_the_rows() {
    let sandbox = ell();
    let [usual, other] = [false, true].map(|mirrored| {
        compile(&sandbox, "png-stack", &format!("--set mirror_image={mirrored}"));
        let mut reader = png::Decoder::new(Cursor::new(sandbox.bytes("job/layers/00000.png"))).read_info().unwrap();
        let mut pixels = vec![0; 210 * 100];
        reader.next_frame(&mut pixels).unwrap();
        pixels
    });
    assert!(usual != other && usual.chunks(210).eq(other.rchunks(210)));
    sandbox.run("verify job").ok();
}

#[test]
fn two_stages_reach_each_file_that_has_them_and_the_estimate() {
    let sandbox = ell();
    let job = |preset: &str, extension: &str| {
        let report = compile(&sandbox, preset, &format!("{EVEN} {TWO_STAGES}"));
        assert_eq!(report["time_s"], 20.0 * (2.0 + 9.0 + 1.0), "{preset}");
        assert!(!warning_codes(&report).contains(&"motion-changed"), "{preset}");
        sandbox.bytes(&format!("job/ell.{extension}"))
    };
    let goo = job("elegoo-mars-4-max", "goo");
    let moves = |at| floats::<8>(&goo, at).map(|number| f32::from_bits(number.to_bits().swap_bytes()));
    assert_eq!(moves(195_377), [2.0, 60.0, 2.0, 60.0, 4.0, 120.0, 4.0, 120.0]);
    assert_eq!(moves(195_409), [4.0, 240.0, 4.0, 240.0, 2.0, 30.0, 2.0, 30.0]);
    assert_eq!(moves(195_477 + 30), [2.0, 60.0, 4.0, 240.0, 4.0, 120.0, 2.0, 30.0]);

    let pwmx = job("anycubic-photon-mono-x", "pwmx");
    assert_eq!(word(&pwmx, word(&pwmx, 20) + 16 + 80), 1);
    assert_eq!(floats(&pwmx, word(&pwmx, 40) + 16 + 32), [2.0, 1.0, 2.0, 4.0, 4.0, 0.5]);

    let settings = unzip(&job("anycubic-photon-mono-m7-pro", "pwsz"), "anycubic_photon_resins.pwsp");
    let settings: Value = serde_json::from_slice(&settings).unwrap();
    let stages = &settings["machine_extern"]["user_resins"][0]["slice_extpara"]["multi_state_paras"];
    assert_eq!(stages["normal_0"].to_string(), r#"{"height":2.0,"up_speed":1.0,"down_speed":0.5}"#);
    assert_eq!(stages["normal_1"].to_string(), r#"{"height":4.0,"up_speed":4.0,"down_speed":2.0}"#);

    let mage = job("creality-halot-mage", "cxdlpv4");
    let first_layer = word(&mage, word(&mage, 27 + 32) + 12);
    assert_eq!(floats(&mage, first_layer), [6.0, 60.0, 4.0, 240.0, 120.0, 2.0, 30.0, 0.0, 0.0, 1.0, 255.0]);
    let line = format!("check elegoo-mars-4 {TWO_STAGES} --set bottom_second_retract_mm=7");
    sandbox.run(&line).refused(&["7 mm", "6 mm", "bottom_second_retract_mm"]);
}

#[test]
fn format_of_one_stage_takes_the_slower_speeds_and_says_so() {
    let sandbox = ell();
    let report = compile(&sandbox, "elegoo-saturn", &format!("{EVEN} {TWO_STAGES} --set wait_before_lift_s=0.5"));
    assert!(message(&report, "motion-changed").contains("peel_lift_mm 6 for 2, retract_speed_mm_min 30 for 120"));
    // 6 s up, 12 s down and both rests are the light-off delay.
    let ctb = sandbox.bytes("job/ell.ctb");
    assert_eq!(floats(&ctb, word(&ctb, 84)), [6.0, 60.0, 6.0, 60.0, 30.0]);
    assert_eq!((floats(&ctb, 44), &report["time_s"]), ([19.5], &Value::from(20.0 * 21.5)));
    compile(&sandbox, "elegoo-saturn", "--set wait_after_retract_s=0 --set light_off_s=3 --set bottom_light_off_s=20");
    let ctb = sandbox.bytes("job/ell.ctb");
    assert_eq!(floats(&ctb, word(&ctb, 84) + 32), [20.0, 3.0]);
}

#[test]
fn cxdlp_rounds_its_times_and_has_neither_fade_nor_adaptive_layers() {
    let sandbox = ell();
    let report = compile(&sandbox, "creality-halot-one", "--set exposure_s=2.04 --set fade_layers=3");
    assert!(message(&report, "exposure-changed").contains("layer 2 gets 2 s instead of 30.51 s"));
    assert_eq!(report["time_s"], 2.0 * 40.0 + 18.0 * 2.0 + 20.0 * 16.0);
    for preset in ["creality-halot-one", "concepts3d-athena-8k"] {
        sandbox.run(&format!("check {preset} --set max_cusp_mm=0.02")).refused(&["one thickness"]);
    }
    sandbox.run("check anycubic-photon-m3 --set light_pwm=200").refused(&["cannot dim"]);
    sandbox.run("check anycubic-photon-m3 --set file_extension=goo").refused(&["pm3"]);
}

#[test]
fn variant_that_is_not_read_is_not_called_corrupt() {
    let sandbox = ell();
    compile(&sandbox, "elegoo-saturn", "");
    sandbox.write("job/ell.ctb", [&[7, 1, 0xfd, 0x12], &sandbox.bytes("job/ell.ctb")[4..]].concat());
    assert!(!sandbox.run("verify job").refused(&["encrypted", "key"]).stderr.contains("corrupt"));
}

#[test]
fn machines_are_found_by_words_and_unsupported_ones_get_their_reason() {
    let sandbox = Sandbox::default();
    let names = |words: &str| {
        let rows = sandbox.run(&format!("machines {words}")).ok().stdout;
        rows.lines().map(|row| row.split("  ").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(names("M5s"), ["anycubic-photon-mono-m5s", "anycubic-photon-mono-m5s-pro"]);
    assert_eq!(names("cxdlpv4 pro"), ["creality-halot-mage-pro"]);
    assert_eq!(names("sonic mini 8k"), ["phrozen-sonic-mini-8k-s", "Phrozen Sonic Mini 8K"]);
    assert!(sandbox.run("machines elegoo-saturn").ok().stdout.contains("pixels: (3840, 2400)"));
    for line in
        ["check elegoo-mars-3", "machines elegoo-mars-3", "machines mars 3", "check Mars3", "check elego-mars-3"]
    {
        let run = sandbox.run(line).refused(&["Elegoo Mars 3 is not supported", "encrypted"]);
        assert!(!run.stderr.contains("did you mean"), "{line}");
    }
    for unknown in ["elegoo-saturn-5", "elegoo-saturn-x", "anycubic-photon-mono-m9"] {
        sandbox.run(&format!("check {unknown}")).refused(&["layerc machines WORD"]);
    }
    sandbox.run("check elegoo-satrun").refused(&["did you mean `elegoo-saturn`?"]);
}

#[test]
fn check_warns_of_settings_that_the_printer_would_not_follow_or_take_days_over() {
    for (machine, setting, warning) in [
        ("prusa-sl1s", "bottom_layers=3", "the other 2 get less light"),
        ("elegoo-mars-4", "lift_speed_mm_min=0.05", "check lift_speed_mm_min"),
        ("elegoo-mars-4", "bottom_retract_speed_mm_min=2", "bottom_retract_speed_mm_min and"),
        ("elegoo-saturn-4-ultra-16k", "peel=Lift", "set peel=Tilt"),
        ("dmd-stack", "build_volume_mm=(200,200,150)", "lit field of 102.4 × 76.8 mm"),
    ] {
        let said = |flags: &str| Sandbox::default().run(&format!("check {machine} {flags}")).ok().stderr;
        assert!(said(&format!("--set {setting}")).contains(warning) && !said("").contains(warning), "{setting}");
    }
}
