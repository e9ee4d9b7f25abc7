//! The sheet presets, from the command line.

#[path = "lom/cutting.rs"]
mod cutting;
#[path = "lom/laminate.rs"]
mod laminate;
#[path = "lom/readback.rs"]
mod readback;
#[path = "lom/stack.rs"]
mod stack;

use crate::support::{Sandbox, Triangle, cuboid, stl};

/// One straight cut of a G-code file.
#[derive(Clone, Debug)]
struct Cut {
    layer: usize,
    feature: String,
    ends: [[f64; 2]; 2],
    feed_mm_min: f64,
    power: f64,
}

impl Cut {
    fn length_mm(&self) -> f64 {
        (self.ends[0][0] - self.ends[1][0]).hypot(self.ends[0][1] - self.ends[1][1])
    }
}

/// The moves with the beam on. It asserts that the beam is off at the end.
fn cuts(gcode: &str) -> Vec<Cut> {
    let mut cut = Cut { layer: 0, feature: String::new(), ends: [[0.0; 2]; 2], feed_mm_min: 0.0, power: 0.0 };
    let (mut cuts, mut lit) = (Vec::new(), false);
    for line in gcode.lines() {
        let words: Vec<&str> = line.split(' ').collect();
        cut.ends[0] = cut.ends[1];
        match words[..] {
            [";", "layer", layer, _] => cut.layer = layer.parse().unwrap(),
            [";", "feature", feature] => cut.feature = feature.into(),
            ["M3" | "M4" | "M5", ..] => lit = words[0] != "M5",
            ["G0" | "G1", ..] => {
                for (letter, number) in words[1..].iter().map(|word| (&word[..1], word[1..].parse().unwrap())) {
                    match letter {
                        "X" => cut.ends[1][0] = number,
                        "Y" => cut.ends[1][1] = number,
                        "F" => cut.feed_mm_min = number,
                        "S" => cut.power = number,
                        _ => assert!(!lit, "the platform moves with the beam on"),
                    }
                }
                cuts.extend((lit && words[0] == "G1").then(|| cut.clone()));
            }
            _ => {}
        }
    }
    assert!(!lit);
    cuts
}

/// A folder that holds `part.stl`.
fn holding(triangles: &[Triangle]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("part.stl", stl(triangles));
    sandbox
}

/// A slab of 30 × 20 mm under a block of 10 × 10 mm, each so thick.
fn step(thickness_mm: f64) -> Vec<Triangle> {
    [
        cuboid([-15.0, -10.0, 0.0], [15.0, 10.0, thickness_mm]),
        cuboid([-5.0, -5.0, 0.01], [5.0, 5.0, 2.0 * thickness_mm]),
    ]
    .concat()
}

#[test]
fn test_cut_lies_on_the_sheet_whatever_the_bed() {
    let sandbox = Sandbox::default();
    let calibrate = "calibrate -m grbl-stack -o test --set build_volume_mm=(600,400,100) --set sheet_mm=";
    sandbox.run(&format!("{calibrate}(150,100)")).ok();
    let points: Vec<_> = cuts(&sandbox.text("test/calibration.gcode")).iter().flat_map(|cut| cut.ends).collect();
    assert!(!points.is_empty() && points.iter().all(|[x, y]| (0.0..150.0).contains(x) && (0.0..100.0).contains(y)));
    sandbox.run(&format!("{calibrate}(100,100)")).refused(&["110 × 66 mm", "100 × 100 mm"]);
}

#[test]
fn filled_in_table_and_fitted_material_are_never_replaced() {
    let sandbox = holding(&step(3.0));
    (0..2).for_each(|_| drop(sandbox.run("calibrate -m grbl-stack -o test").ok()));
    let table = sandbox.text("test/measurements.csv").replace(",,\n", ",,1\n");
    sandbox.write("test/measurements.csv", &table);
    let fit = "calibrate -m grbl-stack --fit test/measurements.csv";
    for command in ["calibrate -m grbl-stack", fit, "compile part.stl -m grbl-stack"] {
        sandbox.run(&format!("{command} -o test")).refused(&["measurements.csv", "edited"]);
    }
    assert_eq!(sandbox.text("test/measurements.csv"), table);

    assert!(sandbox.run(&format!("{fit} -o fit")).ok().stderr.contains("thickness-assumed"));
    assert_eq!(sandbox.run(&format!("{fit} -o fit --layer-height 6")).ok().stderr, "");
    sandbox.run("compile part.stl -m grbl-stack --material fit/material.ron -o fit").refused(&["fitted material"]);
    assert!(sandbox.text("fit/material.ron").contains("layer_height_mm: 6.0"));
}

#[test]
fn measured_burn_out_width_does_not_grow_with_the_spot() {
    let sandbox = holding(&step(0.22));
    let [own, wider] = ["0.1", "0.2"].map(|spot| {
        sandbox.run(&format!("compile part.stl -m lom-paper --as-is -o out --set spot_mm={spot}")).ok();
        sandbox.report("out")
    });
    assert!(
        own["stages"]["laser"].to_string().contains("0.4786")
            && wider["stages"]["laser"].to_string().contains("0.4786")
    );
    assert!(crate::support::warning_codes(&wider).contains(&"burnout-extrapolated"));
}
