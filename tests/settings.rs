//! The command `settings`, and the suggestions for names that are wrong.

use serde_json::{Value, json};

use crate::support::Sandbox;

#[test]
fn each_value_comes_with_the_place_that_gave_it() {
    let sandbox = Sandbox::default();
    sandbox.write("mine.ron", "(\n extends: \"sla-250\",\n settings: (\n  build_volume_mm: (90, 80, 70.5),\n ),\n)");
    let listed: Value =
        serde_json::from_str(&sandbox.run("settings mine.ron --json --set scale=2").ok().stdout).unwrap();
    let first = |name: &str| {
        let setting = listed["settings"].as_array().unwrap().iter().find(|setting| setting["name"] == name).unwrap();
        (setting["value"].clone(), setting["source"].as_str().unwrap())
    };
    assert_eq!(first("build_volume_mm"), (json!([90, 80, 70.5]), "mine.ron:4"));
    assert_eq!(first("scale"), (json!(2), "--set scale=2"));
    assert_eq!(first("rotate_deg"), (Value::Null, "default"));
    assert_eq!(first("process").0, "Laser");
    assert!(first("laser_power_w").1.starts_with("machines/sla-250.ron:"));
    assert!(first("penetration_depth_mm").1.starts_with("materials/somos-7110.ron:"));
}

#[test]
fn word_is_sought_in_the_help_too() {
    let sandbox = Sandbox::default();
    let found = sandbox.run("settings prusa-sl1s GELS").ok().stdout;
    assert!(found.contains("critical_exposure_mj_cm2 = 3") && !found.contains("screen_mm ="), "{found}");
    let none = sandbox.run("settings prusa-sl1s antialais").ok();
    assert!(none.stdout.trim().is_empty() && none.stderr.contains("did you mean `antialias`?"), "{none:?}");
}

#[test]
fn only_a_near_name_is_suggested() {
    let sandbox = Sandbox::default();
    for name in ["mirror", "colour", "temperature", "infill"] {
        let run = sandbox.run(&format!("check sla-250 --set {name}=1")).refused(&["layerc settings"]);
        assert!(!run.stderr.contains("did you mean"), "{}", run.stderr);
    }
    sandbox.run("check sla-250 --set wavelength=1").refused(&["did you mean `wavelength_nm`?"]);
}
