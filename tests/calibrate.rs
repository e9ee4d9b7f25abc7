//! The calibration print and the exposure test of LCD printers, cured from their images by code of its own, and the
//! warning of passages that close.

use crate::support::{Sandbox, Triangle, cuboid, prism, stl, warning_codes};

const LAYER_MM: f64 = 0.05;
/// The pixels are not square, and one count is odd, so the plate's centre lies inside a pixel.
const PIXELS: [usize; 2] = [601, 500];
const PIXEL_MM: [f64; 2] = [0.1, 0.08];
const MACHINE: &str = r#"(format: 1, extends: "png-stack",
    settings: (pixels: (601, 500), screen_mm: (60.1, 40), build_volume_mm: (60, 40, 20)))"#;

#[derive(Clone, Copy)]
struct Resin {
    penetration_mm: f64,
    gel_s: f64,
    blur_mm: f64,
    shrinkage_percent: f64,
    gamma: f64,
}

const USUAL: Resin = Resin { penetration_mm: 0.1, gel_s: 0.8, blur_mm: 0.03, shrinkage_percent: 1.2, gamma: 1.0 };

struct Layer {
    seconds: f64,
    greys: Vec<u8>,
}

struct Print {
    sandbox: Sandbox,
    layers: Vec<Layer>,
}

impl Print {
    fn new(flags: &str) -> Print {
        let sandbox = Sandbox::default();
        sandbox.write("m.ron", MACHINE).run(&format!("calibrate -m m.ron -o out {flags}")).ok();
        assert_eq!(warning_codes(&sandbox.report("out")), [""; 0], "no island, and no suction cup");
        let layer = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            let file = std::io::Cursor::new(sandbox.bytes(&format!("out/{}", cells[0])));
            let mut greys = vec![0; PIXELS[0] * PIXELS[1]];
            png::Decoder::new(file).read_info().unwrap().next_frame(&mut greys).unwrap();
            Layer { seconds: cells[2].parse().unwrap(), greys }
        };
        let layers = sandbox.text("out/calibration.layers.csv").lines().skip(1).map(layer).collect();
        Print { sandbox, layers }
    }

    /// The pixel at a point, in mm from the plate's centre.
    fn pixel(point: [f64; 2]) -> usize {
        let [column, row] = [0, 1].map(|axis| (point[axis] / PIXEL_MM[axis] + PIXELS[axis] as f64 / 2.0) as usize);
        row * PIXELS[0] + column
    }

    /// The seconds of white that reach a height in a pixel's column.
    fn dose_s(&self, resin: Resin, pixel: usize, z_mm: f64) -> f64 {
        let arriving = |(number, layer): (usize, &Layer)| {
            let passed = ((z_mm - (number + 1) as f64 * LAYER_MM) / resin.penetration_mm).exp();
            layer.seconds * (f64::from(layer.greys[pixel]) / 255.0).powf(resin.gamma) * passed
        };
        self.layers.iter().enumerate().skip((z_mm / LAYER_MM) as usize).map(arriving).sum()
    }

    /// The width of the wall round a point along an axis, just under a layer's top.
    fn wall_mm(&self, resin: Resin, point: [f64; 2], axis: usize) -> f64 {
        let (middle, stride) = (Print::pixel(point), [1, PIXELS[0] as isize][axis]);
        let dose_s = |steps: isize| self.dose_s(resin, middle.wrapping_add_signed(steps * stride), 3.5 - 1e-9);
        let side_mm = |way: isize| {
            let doses_s: Vec<f64> = (0..).map(|steps| dose_s(way * steps)).take_while(|dose_s| *dose_s > 0.0).collect();
            let blurred_s = |mm: f64| {
                let share = |offset: f64| {
                    let lit_s = doses_s.get(((mm + offset * resin.blur_mm) / PIXEL_MM[axis] + 0.5) as usize);
                    lit_s.unwrap_or(&0.0) * (-offset * offset / 2.0).exp() / 100.0 / std::f64::consts::TAU.sqrt()
                };
                (-500..500).map(|step| share((f64::from(step) + 0.5) / 100.0)).sum::<f64>()
            };
            let halve = |[inner, outer]: [f64; 2], _| {
                let middle = inner.midpoint(outer);
                if blurred_s(middle) >= resin.gel_s { [middle, outer] } else { [inner, middle] }
            };
            (0..20).fold([0.0, 60.0], halve)[0]
        };
        (side_mm(-1) + side_mm(1)) * (1.0 - resin.shrinkage_percent / 100.0)
    }

    /// What the calipers show, in the table's order.
    fn readings(&self, resin: Resin) -> Vec<String> {
        let tab_mm = |tab: u32| {
            let pixel = Print::pixel([6.0 * f64::from(tab) - 21.0, -14.5]);
            let is_solid = |um: &u32| self.dose_s(resin, pixel, (f64::from(*um) + 0.5) / 1e3) >= resin.gel_s;
            (0..3500).filter(is_solid).count() as f64 / 1e3
        };
        let walls = [([0.0, -6.0], [1, 0]), ([-24.0, 2.0], [0, 1]), ([-9.0, 2.0], [0, 1]), ([6.0, 2.0], [0, 1])];
        let walls = walls.into_iter().flat_map(|(point, axes)| axes.map(|axis| self.wall_mm(resin, point, axis)));
        (0..8).map(tab_mm).chain(walls).map(|mm| format!("{mm:.2}")).collect()
    }

    fn table(&self, readings: &[String]) -> String {
        let blank = self.sandbox.text("out/measurements.csv");
        let cells = [""].into_iter().chain(readings.iter().map(String::as_str));
        blank.lines().zip(cells).map(|(line, cell)| format!("{line}{cell}\n")).collect()
    }

    fn fit(&self, table: &str) -> crate::support::Run {
        self.sandbox.write("filled.csv", table).run("calibrate -m m.ron --fit filled.csv -o fit")
    }

    fn assert_finds(&self, resin: Resin) {
        self.fit(&self.table(&self.readings(resin))).ok();
        let found = &self.sandbox.report("fit")["stages"]["fit"];
        for (name, truth, most) in [
            ("penetration_depth_mm", resin.penetration_mm, 0.006),
            ("gel_time_s", resin.gel_s, 0.3 * resin.gel_s),
            ("resin_blur_mm", resin.blur_mm, 0.004),
            ("shrinkage_percent", resin.shrinkage_percent, 0.03),
            ("screen_gamma", resin.gamma, 0.3),
        ] {
            let [value, error] = [name, &format!("{name}_error")].map(|key| found[key].as_f64().unwrap());
            assert!((value - truth).abs() <= most.min(2.0 * error), "{name} is {truth}, not {value} ± {error}");
        }
    }
}

#[test]
fn readings_of_the_cured_print_give_its_resin_whatever_the_gamma() {
    let print = Print::new("");
    print.assert_finds(Resin { penetration_mm: 0.06, gel_s: 1.6, blur_mm: 0.01, shrinkage_percent: 0.0, ..USUAL });
    print.assert_finds(Resin { penetration_mm: 0.25, gel_s: 0.4, blur_mm: 0.05, shrinkage_percent: 2.0, ..USUAL });
    print.assert_finds(Resin { gamma: 2.2, ..USUAL });
    assert!(print.sandbox.text("fit/material.ron").contains("screen_gamma: 2."));

    print.sandbox.write("part.stl", stl(&cuboid([0.0; 3], [5.0; 3])));
    print.sandbox.run("compile part.stl -m m.ron --as-is --material fit/material.ron -o job").ok();
    let report = print.sandbox.report("job");
    assert!(report["stages"]["solve-depth"].is_object() && warning_codes(&report).is_empty(), "{report}");
    let figure = |name: &str| report["stages"]["exposure"][name].as_f64().unwrap();
    let (depth_mm, passed) = (0.1 * (figure("exposure_s") / 0.8).ln(), (-LAYER_MM / 0.1).exp());
    assert!((depth_mm - 0.1).abs() < 0.015, "the true resin cures a layer and its overcure, not {depth_mm} mm");
    assert!((figure("print_through_mm") - (depth_mm - 0.1 * (1.0 - passed).ln() - LAYER_MM)).abs() < 0.005);
}

#[test]
fn table_holds_the_settings_of_the_print_so_the_fit_needs_none() {
    Print::new("--set reference_exposure_s=1.4 --set screen_gamma=1.8").assert_finds(Resin { gamma: 1.4, ..USUAL });
}

#[test]
fn readings_that_cannot_fix_a_constant_name_it_and_what_to_measure() {
    let print = Print::new("");
    let readings = print.readings(USUAL);
    let with = |changes: &[(usize, &str)]| {
        let mut readings = readings.clone();
        changes.iter().for_each(|(row, cell)| readings[*row] = (*cell).into());
        print.fit(&print.table(&readings))
    };
    print.fit(&print.sandbox.text("out/measurements.csv")).refused(&["no row is filled in"]);
    with(&[(0, "0"), (1, ""), (2, "-")]).refused(&["Dp needs a thin tab", "test_overexposure"]);
    with(&[(3, ""), (4, ""), (5, "")]).refused(&["Dp and the gel time need a thick tab", "4 to 6"]);
    with(&[(8, ""), (10, ""), (12, ""), (14, "")]).refused(&["blur needs the thickness", "9 to 12"]);
    with(&[(9, ""), (11, ""), (13, ""), (15, "")]).refused(&["shrinkage needs the length"]);
    with(&[(4, "0.91")]).refused(&["line 6", "thickness of tab 5", "measure it again"]);
    with(&[(9, "49.9")]).refused(&["line 11", "length of wall 9", "measure it again"]);
    with(&[(9, "1.93")]).refused(&["line 11", "state the unit"]);
    with(&[(0, "0.2"), (1, "0.2"), (2, "0.25"), (3, "0.35"), (4, "0.55"), (5, "0.95")]).refused(&["do not fix Dp"]);
    assert!(with(&[(6, &readings[4]), (7, &readings[5])]).ok().stderr.contains("grey_levels=2"));
    with(&[(0, "0"), (6, ""), (7, ""), (14, ""), (15, "")]).ok();
    assert!(!print.sandbox.text("fit/material.ron").contains("screen_gamma"));
}

#[test]
fn table_from_a_german_spreadsheet_gives_the_same_material() {
    let print = Print::new("");
    let table = print.table(&print.readings(USUAL));
    print.fit(&table).ok();
    let material = print.sandbox.text("fit/material.ron");
    print
        .fit(&format!("\u{feff}Mein Harz\n\n{}", table.replace(',', ";").replace('.', ",")).replace('\n', "\r\n"))
        .ok();
    assert_eq!(print.sandbox.text("fit/material.ron"), material);
}

#[test]
fn exposure_test_gives_one_piece_each_of_its_times_in_layers_that_are_all_alike() {
    let print = Print::new("--set exposure_test=true --set test_times_s=(1,4.5)");
    assert!(print.layers[10..].iter().all(|layer| layer.seconds == 4.5));
    let top = print.layers.last().unwrap();
    let mut pixels = std::collections::BTreeMap::new();
    top.greys.iter().filter(|grey| **grey > 0).for_each(|grey| *pixels.entry(*grey).or_insert(0) += 1);
    assert_eq!(pixels.len(), 8, "{pixels:?}");
    for (piece, (grey, count)) in (0..).zip(&pixels) {
        assert!((f64::from(*grey) - 255.0 * (1.0 + 0.5 * f64::from(piece)) / 4.5).abs() < 1.0);
        assert_eq!(count, &pixels[&255]);
        let square = [12.5 * f64::from(piece % 4) - 16.5, 15.5 * f64::from(1 - piece / 4) - 8.5];
        assert_eq!(top.greys[Print::pixel(square)], *grey, "the times rise as text is read");
    }
    print
        .sandbox
        .run("calibrate -m m.ron --set exposure_test=true --set test_times_s=(3,2)")
        .refused(&["shortest first"]);
    print.sandbox.run("calibrate -m m.ron --set build_volume_mm=(40,40,20)").refused(&["too large"]);
}

#[test]
fn machines_own_backend_writes_the_test_also_without_the_solves_stages() {
    let sandbox = Sandbox::default();
    sandbox.write("m.ron", r#"(format: 1, extends: "elegoo-mars-5", remove: ["hold-pieces", "thumbnail"])"#);
    sandbox.run("calibrate -m m.ron -o out --set exposure_test=true").ok();
    assert!(sandbox.path("out/calibration.goo").exists());
    sandbox.write("m.ron", r#"(format: 1, extends: "png-stack", stages: [(id: "raster", stands_in_for: "greys")])"#);
    sandbox.run("check m.ron").refused(&["only a task's stage can stand in"]);
}

/// The heights at which `compile` says that a passage closes.
fn closing_mm(model: &[Triangle], flags: &str) -> Vec<f64> {
    let sandbox = Sandbox::default();
    sandbox.write("m.ron", MACHINE).write("part.stl", stl(model));
    sandbox.run(&format!("compile part.stl -m m.ron -o out {flags}")).ok();
    let report = sandbox.report("out");
    let closing = report["warnings"].as_array().unwrap().iter().filter(|warning| warning["code"] == "passage-closes");
    closing.map(|warning| warning["place_mm"][2].as_f64().unwrap()).collect()
}

/// A block with a channel along y that is 0.6 mm wide. Its floor is at 1.5 mm.
fn channel(height_mm: f64) -> Vec<Triangle> {
    let slab = |x: [f64; 2], z: [f64; 2]| cuboid([x[0], 0.0, z[0]], [x[1], 5.0, z[1]]);
    let sides = [slab([0.0, 1.0], [0.0, 3.0]), slab([1.6, 3.0], [0.0, 3.0])];
    [sides, [slab([0.5, 2.5], [0.0, 1.5]), slab([0.5, 2.5], [1.5 + height_mm, 3.0])]].concat().concat()
}

#[test]
fn channel_lower_than_print_through_is_named_unless_the_exposure_is_solved() {
    // The stock resin prints through 0.12 · ln(exp(0.1 / 0.12) / (1 − exp(−0.05 / 0.12))) − 0.05 = 0.18 mm.
    assert_eq!(closing_mm(&channel(0.15), "--as-is"), [1.525]);
    assert!(closing_mm(&channel(0.25), "--as-is").is_empty());
    assert_eq!(closing_mm(&channel(0.25), "--as-is --set exposure_s=6").len(), 1);
    assert_eq!(closing_mm(&channel(0.1), "--rotate 25,0,30").len(), 1);
    assert!(closing_mm(&channel(0.15), "--rotate 90,0,0").is_empty());
    assert!(closing_mm(&channel(0.15), "--as-is --set solve_exposure=true --set irradiance_mw_cm2=3").is_empty());
}

#[test]
fn crevice_is_no_passage_but_a_deep_clearance_is() {
    let wedge = [cuboid([0.0; 3], [6.0, 6.0, 1.5]), prism(&[[0.0, 1.0], [6.0, 3.0], [0.0, 3.0]], [0.0, 6.0])].concat();
    assert!(closing_mm(&wedge, "--as-is").is_empty() && closing_mm(&wedge, "--rotate 20,10,0").is_empty());
    let plates = [cuboid([0.0; 3], [10.0, 10.0, 1.5]), cuboid([0.0, 0.0, 1.65], [10.0, 10.0, 3.0])].concat();
    assert_eq!(closing_mm(&plates, "--as-is").len(), 1);
}
