//! How a material, measured or stock, sets the cut.

use super::{cuts, holding, step};
use crate::support::{Sandbox, warning_codes};

const COMPILE: &str = "compile part.stl -m grbl-stack --as-is --material fit/material.ron -o job";

/// The joules that each mm of the longest cut gets, over all its passes, from the G-code of a 10 W machine.
fn energy_j_mm(sandbox: &Sandbox) -> f64 {
    let cuts = cuts(&sandbox.text("job/part.sheet-01.gcode"));
    let contours = || cuts.iter().filter(|cut| cut.feature == "contour");
    let longest = contours().max_by(|a, b| a.length_mm().total_cmp(&b.length_mm())).unwrap();
    contours().filter(|cut| cut.ends == longest.ends).map(|cut| cut.power / 100.0 / (cut.feed_mm_min / 60.0)).sum()
}

#[test]
fn fitted_sheet_is_cut_with_a_quarter_more_than_it_needs_unless_the_user_says_otherwise() {
    let sandbox = holding(&step(4.0));
    // Card, a board that the lowest speed does not cut at once, and a foam for which the highest is too slow.
    for (speed_mm_min, through_j_mm) in [(1500.0, 0.4), (20.0, 30.0), (12_000.0, 0.05)] {
        let table = format!("power,speed,through\nW,mm/min,\n10,{speed_mm_min},TRUE\n8,{speed_mm_min},FALSE\n");
        sandbox.write("cuts.csv", table).run("calibrate -m grbl-stack --fit cuts.csv --layer-height 4 -o fit").ok();
        sandbox.run(COMPILE).ok();
        assert!((1.249..1.265).contains(&(energy_j_mm(&sandbox) / through_j_mm)), "{through_j_mm}");
        assert!(warning_codes(&sandbox.report("job")).is_empty());
        assert!(!sandbox.run("verify job").ok().stdout.contains("cut-too-hot"));
    }
    assert!(sandbox.run(&format!("{COMPILE} --set cut_speed_mm_s=40")).ok().stderr.contains("5.0 times the energy"));
    assert_eq!(energy_j_mm(&sandbox), 0.25);
    assert!(sandbox.run("verify job").ok().stdout.contains("cut-too-hot"));
}

#[test]
fn test_squares_get_every_pass_and_the_fit_counts_them() {
    let sandbox = Sandbox::default();
    sandbox
        .run("calibrate -m grbl-stack --set passes=3 --set test_powers_w=[6] --set test_speeds_mm_s=[12] -o test")
        .ok();
    let cuts = cuts(&sandbox.text("test/calibration.gcode"));
    assert_eq!(cuts.iter().filter(|cut| cut.feature == "contour").count(), 3 * 4);
    sandbox.write("cuts.csv", sandbox.text("test/measurements.csv").replace(",,\n", ",,yes\n"));
    sandbox.run("calibrate -m grbl-stack --fit cuts.csv --layer-height 5 -o fit").ok();
    let energy_j_mm2 = sandbox.report("fit")["stages"]["fit"]["cut_energy_j_mm2"].as_f64().unwrap();
    assert!((energy_j_mm2 - 3.0 * 6.0 / 12.0 / 5.0).abs() < 1e-4);
}

#[test]
fn fit_names_a_row_that_the_machine_cannot_have_cut() {
    let sandbox = Sandbox::default();
    for (row, warned) in [("10,5", false), ("100,5", true), ("10,3000", true)] {
        sandbox.write("cuts.csv", format!("power_w,speed_mm_s,cut_through\n{row},1\n"));
        let run = sandbox.run("calibrate -m grbl-stack --fit cuts.csv --layer-height 4 -o fit").ok();
        assert_eq!(run.stderr.contains("line 2: "), warned, "{}", run.stderr);
    }
}

#[test]
fn numbers_of_the_test_only_mark_a_sheet_that_is_cut_at_the_highest_speed() {
    let sandbox = Sandbox::default();
    sandbox.run("calibrate -m grbl-stack --layer-height 0.3 --set cut_energy_j_mm2=0.15 -o test").ok();
    let cuts = cuts(&sandbox.text("test/calibration.gcode"));
    let numbers = cuts.iter().filter(|cut| cut.feature == "engrave");
    let most_j_mm = numbers.map(|cut| cut.power / 100.0 / (cut.feed_mm_min / 60.0)).fold(0.0, f64::max);
    assert!((0.2..0.4).contains(&(most_j_mm / (0.3 * 0.15))), "{most_j_mm}");
}
