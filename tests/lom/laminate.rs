//! `lom-paper`, and the calibration of its material.

use super::{Cut, cuts, holding, step};
use crate::support::{Sandbox, Triangle, cuboid, prism, warning_codes};

const COMPILE: &str = "compile part.stl -m lom-paper --as-is -o job";

fn compiled(triangles: &[Triangle], options: &str) -> (Vec<Cut>, serde_json::Value) {
    let sandbox = holding(triangles);
    sandbox.run(&format!("{COMPILE} {options}")).ok();
    (cuts(&sandbox.text("job/part.gcode")), sandbox.report("job"))
}

fn burnt_layers(cuts: &[Cut]) -> Vec<usize> {
    let mut layers: Vec<usize> = cuts.iter().filter(|cut| cut.feature == "burnout").map(|cut| cut.layer).collect();
    layers.dedup();
    layers
}

#[test]
fn wedge_gets_burn_out_at_10_degrees_and_none_at_16_whichever_way_it_faces() {
    for (angle_deg, burnt) in [(10.0f64, 9), (16.0, 0)] {
        let run_mm = 1.1 / angle_deg.to_radians().tan();
        for outline in [[[0.0, 0.0], [run_mm, 0.0], [0.0, 1.1]], [[0.0, 0.0], [run_mm, 1.1], [0.0, 1.1]]] {
            let (cuts, report) = compiled(&prism(&outline, [0.0, 12.0]), "");
            assert_eq!(burnt_layers(&cuts).len(), burnt, "{outline:?}");
            assert_eq!(report["stages"]["laser"]["burnout_width_mm"], 0.4786);
            assert!((report["stages"]["overlap"]["threshold_deg"].as_f64().unwrap() - 12.94).abs() < 0.005);
            assert_eq!(report["stages"]["cuts"]["strategies"]["burn_out"]["bonded_mm2"], 0.0);
        }
    }
}

#[test]
fn flat_faces_are_burnt_in_the_waste_sheet_beside_them_but_not_on_the_platform() {
    assert_eq!(burnt_layers(&compiled(&step(0.55), "").0), [5]);
    assert_eq!(burnt_layers(&compiled(&step(0.55), "--rotate 180,0,0").0), [4]);
}

#[test]
fn report_has_the_bonded_areas_of_arithmetic_and_the_length_and_time_of_the_gcode() {
    for (strategy, name) in [("BurnOut", "burn_out"), ("Uniform", "uniform"), ("Adaptive", "adaptive")] {
        let (cuts, report) = compiled(&step(0.55), &format!("--set strategy={strategy}"));
        let (stage, figure) = (&report["stages"]["cuts"], |key: &str| {
            report["stages"]["cuts"]["strategies"][name][key].as_f64().unwrap()
        });
        assert!((stage["overlap_mm2"].as_f64().unwrap() - 500.0).abs() < 1.0);
        assert!((cuts.iter().map(Cut::length_mm).sum::<f64>() - figure("cut_mm")).abs() < 0.5);
        assert!((report["time_s"].as_f64().unwrap() - figure("time_s")).abs() < 0.1);
        // The contours leave 29.62 × 19.62 − 10.58² = 469.3 mm², of which tile lines 77.3 mm long burn 36.3 mm².
        // Fine tiles of 2 mm leave (1 − 0.4786 / 2)² of an area that is a little larger.
        let (bonded_mm2, within_mm2) =
            [("burn_out", (0.0, 0.1)), ("uniform", (433.0, 2.0)), ("adaptive", (280.0, 12.0))]
                .into_iter()
                .find(|row| row.0 == name)
                .unwrap()
                .1;
        assert!((figure("bonded_mm2") - bonded_mm2).abs() < within_mm2, "{stage}");
    }
}

#[test]
fn sheet_is_cut_from_the_inside_out_with_tiles_in_line_and_a_setting_for_each_feature() {
    let (cuts, _) = compiled(&step(0.55), "--set burnout_power_w=0.4 --set burnout_speed_mm_s=10");
    let mut order: Vec<_> = cuts
        .iter()
        .filter(|cut| cut.layer == 5)
        .map(|cut| (cut.feature.as_str(), cut.feed_mm_min, cut.power))
        .collect();
    order.dedup();
    assert_eq!(
        order,
        [("burnout", 600.0, 16.0), ("hatch", 1500.0, 40.0), ("contour", 1500.0, 40.0), ("wall", 1500.0, 40.0)]
    );
    // Burn-out is 0.4094 mm wide at that setting, and a tile is 24 such cuts.
    for [a, b] in cuts.iter().filter(|cut| cut.feature == "hatch").map(|cut| cut.ends) {
        let tiles = if a[0] == b[0] { a[0] - 190.0 } else { a[1] - 125.0 } / (24.0 * 0.409);
        assert!((tiles - tiles.round()).abs() < 1e-4);
    }
    let outline = cuts.iter().filter(|cut| cut.layer == 0 && cut.feature == "contour");
    assert!((outline.map(Cut::length_mm).sum::<f64>() - 2.0 * (30.1 + 20.1)).abs() < 1e-6);
}

#[test]
fn waste_is_locked_in_a_sealed_box_and_behind_a_slot_but_not_under_a_wide_opening() {
    let boxed = |opening_mm: f64| {
        let walls = [
            ([0.0, 0.0], [2.0, 14.0]),
            ([12.0, 0.0], [14.0, 14.0]),
            ([1.0, 0.0], [13.0, 2.0]),
            ([1.0, 12.0], [13.0, 14.0]),
        ];
        let mut shells: Vec<_> =
            walls.iter().flat_map(|([x0, y0], [x1, y1])| cuboid([*x0, *y0, 0.1], [*x1, *y1, 1.9])).collect();
        shells.extend(cuboid([0.5, 0.5, 0.0], [13.5, 13.5, 0.33]));
        shells.extend(cuboid([0.5, 0.5, 1.43], [12.0 - opening_mm, 13.5, 2.0]));
        let report = compiled(&shells, "").1;
        (report["warnings"].as_array().unwrap().iter().filter(|warning| warning["code"] == "locked-waste"))
            .map(|warning| warning["message"].to_string())
            .collect::<Vec<_>>()
    };
    assert!(matches!(&boxed(-1.0)[..], [sealed] if sealed.contains("110 mm³ of waste is sealed")));
    assert!(matches!(&boxed(1.0)[..], [narrow] if narrow.contains("narrower than 2 mm")));
    assert!(boxed(3.0).is_empty());
}

#[test]
fn settings_beyond_the_machine_are_refused_and_those_beyond_the_measurements_warned_of() {
    let sandbox = holding(&step(0.55));
    let refusals: [(&str, &[&str]); 5] = [
        ("--set cut_power_w=30", &["30 W", "0.1 to 25 W"]),
        ("--set wall_speed_mm_s=500", &["wall_speed_mm_s is 500 mm/s", "1 to 380"]),
        ("--set max_cusp_mm=0.05", &["cannot vary"]),
        ("--set wall_mm=8", &["edge_margin_mm"]),
        ("--scale 12.3", &["369", "380"]),
    ];
    for (options, texts) in refusals {
        sandbox.run(&format!("{COMPILE} {options}")).refused(texts);
    }
    assert_eq!(warning_codes(&compiled(&step(0.55), "--set cut_power_w=1.5").1), ["burnout-extrapolated"]);
    assert_eq!(warning_codes(&compiled(&step(0.55), "--set cut_speed_mm_s=50").1), ["not-cut-through"]);
}

#[test]
fn test_cut_is_measured_and_fitted_to_a_material_that_returns_its_widths() {
    let sandbox: Sandbox = holding(&step(0.55));
    sandbox.run("calibrate -m lom-paper -o test").ok();
    let squares: Vec<Cut> =
        cuts(&sandbox.text("test/calibration.gcode")).into_iter().filter(|cut| cut.feature == "contour").collect();
    let mut table = String::new();
    for (line, square) in sandbox.text("test/measurements.csv").lines().skip(1).zip(squares.chunks(4)) {
        let (power_w, speed_mm_s) = (square[0].power / 40.0, square[0].feed_mm_min / 60.0);
        assert!(line.ends_with(&format!(",{power_w},{speed_mm_s},,")), "{line}");
        table += &format!(
            "{power_w};{speed_mm_s};{:.4};{}\r\n",
            15.0 * power_w / speed_mm_s,
            u8::from(power_w / speed_mm_s > 0.03)
        );
    }
    sandbox.write("card.csv", format!("Power (W);Speed (mm/s);Width (mm);Cut through\r\n{}", table.replace('.', ",")));
    sandbox.run("calibrate -m lom-paper --fit card.csv -o fit").ok();
    assert!(sandbox.report("fit")["stages"]["fit"]["worst_error_percent"].as_f64().unwrap() < 1.0);
    sandbox.run(&format!("{COMPILE} --material fit/material.ron --set cut_speed_mm_s=25")).ok();
    assert_eq!(sandbox.report("job")["stages"]["laser"]["burnout_width_mm"], 0.6);

    sandbox.write("few.csv", "power_w,speed_mm_s,width_mm\n1,25,0.5\n1,50,0.25\n1,10,1.2\n");
    sandbox.run("calibrate -m lom-paper --fit few.csv -o few").refused(&["2 or more powers"]);
    sandbox.write("bad.csv", "power_w,speed_mm_s,width_mm\n1,25,0.5\n1,0,0.25\n");
    sandbox.run("calibrate -m lom-paper --fit bad.csv -o bad").refused(&["line 3", "0 mm/s"]);
}
