//! The exposure solve, held against a cure of the written images that shares no code with it.

use crate::support::{Sandbox, Triangle, cuboid, prism, stl, warning_codes};

const LAYER_MM: f64 = 0.05;
const PIXEL_MM: f64 = 0.05;
const SIDE: usize = 120;
const PENETRATION_MM: f64 = 0.12;
const BLUR_MM: f64 = 0.02;
const MACHINE: &str = r#"(format: 1, extends: "png-stack", settings: (pixels: (120, 120), screen_mm: (6, 6),
    build_volume_mm: (6, 6, 20), irradiance_mw_cm2: 3, solve_exposure: true, bottom_layers: 0, fade_layers: 0))"#;

/// A job's own exposures, over the critical one, by layer and pixel.
struct Build {
    exposures: Vec<Vec<f64>>,
    warnings: Vec<String>,
    /// The model's point that lies at the plate's centre.
    centre_mm: [f64; 2],
}

impl Build {
    /// `light` is what the screen makes of a grey in a column.
    fn new(model: &[Triangle], flags: &str, light: impl Fn(u8, usize) -> f64) -> Build {
        let sandbox = Sandbox::default();
        sandbox.write("m.ron", MACHINE).write("part.stl", stl(model)).write("field.csv", "1.3,1.3,1,1\n1.3,1.3,1,1\n");
        sandbox.run(&format!("compile part.stl -m m.ron -o out --as-is {flags}")).ok();
        let layer = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            let mut reader = png::Decoder::new(std::io::Cursor::new(sandbox.bytes(&format!("out/{}", cells[0]))))
                .read_info()
                .unwrap();
            let mut greys = vec![0; SIDE * SIDE];
            reader.next_frame(&mut greys).unwrap();
            // The irradiance in mW/cm² and the critical exposure in mJ/cm² are both 3.
            let seconds: f64 = cells[2].parse().unwrap();
            greys.iter().enumerate().map(|(at, grey)| seconds * light(*grey, at % SIDE)).collect()
        };
        let ends = |axis: usize, pick: fn(f64, f64) -> f64| {
            model.as_flattened().iter().map(|at| at[axis]).reduce(pick).unwrap()
        };
        Build {
            exposures: sandbox.text("out/part.layers.csv").lines().skip(1).map(layer).collect(),
            warnings: warning_codes(&sandbox.report("out")).into_iter().map(String::from).collect(),
            centre_mm: [0, 1].map(|axis| ends(axis, f64::min).midpoint(ends(axis, f64::max))),
        }
    }

    fn of(model: &[Triangle]) -> Build {
        Build::new(model, "", |grey, _| f64::from(grey) / 255.0)
    }

    /// A layer's blurred exposure at a point of the model, by the midpoint rule out to four standard deviations.
    fn blurred(&self, layer: usize, point: [f64; 2]) -> f64 {
        let [across, down] = [0, 1].map(|axis| {
            let mut weights = std::collections::BTreeMap::new();
            for offset in (-200..200).map(|step| (f64::from(step) + 0.5) / 50.0) {
                let pixel = (point[axis] - self.centre_mm[axis] + offset * BLUR_MM) / PIXEL_MM + SIDE as f64 / 2.0;
                *weights.entry(pixel as usize).or_insert(0.0) +=
                    (-offset * offset / 2.0).exp() / 50.0 / std::f64::consts::TAU.sqrt();
            }
            weights
        });
        down.iter()
            .flat_map(|(row, a)| {
                across.iter().map(move |(column, b)| a * b * self.exposures[layer][row * SIDE + column])
            })
            .sum()
    }

    fn is_solid(&self, [x, y, z]: [f64; 3]) -> bool {
        let arriving =
            |layer: usize| self.blurred(layer, [x, y]) * ((z - (layer + 1) as f64 * LAYER_MM) / PENETRATION_MM).exp();
        ((z / LAYER_MM) as usize..self.exposures.len()).take(16).map(arriving).sum::<f64>() >= 1.0
    }

    /// How far the cured surface lies outside a point of the model's, to 0.1 mm.
    fn deviation_mm(&self, point: [f64; 3], normal: [f64; 3]) -> f64 {
        let halve = |[inner, outer]: [f64; 2], _| {
            let middle = inner.midpoint(outer);
            if self.is_solid([0, 1, 2].map(|axis| point[axis] + middle * normal[axis])) {
                [middle, outer]
            } else {
                [inner, middle]
            }
        };
        (0..9).fold([-0.1, 0.1], halve)[0]
    }

    /// The pixels that gel by their own light and hang on nothing that cures through onto gel of the layer below.
    fn loose_pixels(&self) -> usize {
        let through = (LAYER_MM / PENETRATION_MM).exp();
        let loose = |pair: &[Vec<f64>]| {
            let mut gelled: Vec<bool> = pair[1].iter().map(|exposure| *exposure >= 1.0).collect();
            let mut held: Vec<usize> =
                (0..SIDE * SIDE).filter(|at| pair[1][*at] >= through && pair[0][*at] >= 1.0).collect();
            while let Some(at) = held.pop() {
                if std::mem::take(&mut gelled[at]) {
                    held.extend(
                        [at - SIDE, at, at + SIDE].into_iter().flat_map(|middle| [middle - 1, middle, middle + 1]),
                    );
                }
            }
            gelled.into_iter().filter(|left| *left).count()
        };
        self.exposures.windows(2).map(loose).sum()
    }
}

/// A post with an arm whose level underside lies at a height.
fn gallows(underside_mm: f64, top_mm: f64) -> Vec<Triangle> {
    [cuboid([0.0; 3], [1.0, 2.0, top_mm]), cuboid([0.5, 0.0, underside_mm], [4.013, 2.0, top_mm])].concat()
}

#[test]
fn level_underside_gels_at_any_height_between_layers() {
    for (underside_mm, top_mm) in [(1.0, 2.0), (1.013, 2.0), (1.031, 1.3), (1.049, 2.0)] {
        let build = Build::of(&gallows(underside_mm, top_mm));
        let deviation_mm = build.deviation_mm([2.5, 1.0, underside_mm], [0.0, 0.0, -1.0]);
        assert!(deviation_mm.abs() < 0.006, "{deviation_mm} at {underside_mm}");
        assert!(build.loose_pixels() == 0 && build.warnings.is_empty(), "{:?}", build.warnings);
        assert!(build.blurred(25, [0.5, 1.0]) > 2.29, "the inside keeps its whole exposure");
    }
}

#[test]
fn walls_gel_on_the_outline_wherever_they_cut_the_pixels() {
    for width_mm in [2.0, 2.02, 2.04, 2.06, 2.08] {
        let build = Build::of(&cuboid([0.0; 3], [width_mm, 2.0, 1.5]));
        let deviation_mm = build.deviation_mm([width_mm, 1.0, 0.525], [1.0, 0.0, 0.0]);
        assert!(deviation_mm.abs() < 0.003, "{deviation_mm} at {width_mm}");
    }
}

#[test]
fn overhangs_of_every_slope_are_true() {
    for lean in [0.1f64, 0.3, 1.0, 2.5] {
        let build = Build::of(&prism(&[[0.0, 0.0], [1.0, 0.0], [1.0 + 1.6 * lean, 1.6], [0.0, 1.6]], [0.0, 2.0]));
        for z_mm in [0.5, 0.57, 0.64, 0.71] {
            let normal = [1.0, 0.0, -lean].map(|part| part / lean.hypot(1.0));
            let deviation_mm = build.deviation_mm([1.0 + lean * z_mm, 1.0, z_mm], normal);
            assert!(deviation_mm.abs() < 0.007, "{deviation_mm} at a lean of {lean}");
        }
    }
}

#[test]
fn roof_thinner_than_the_lights_reach_is_sound_and_named() {
    let build = Build::of(&gallows(1.0, 1.05));
    // One white layer cures 0.1 mm deep.
    assert!((build.deviation_mm([2.5, 1.0, 1.0], [0.0, 0.0, -1.0]) - 0.05).abs() < 0.002);
    assert_eq!((build.loose_pixels(), &build.warnings[..]), (0, &["thin-roof".to_owned()][..]));
}

#[test]
fn knife_edge_waits_for_the_part_behind_it() {
    let wedge = prism(&[[0.5, 1.0], [4.0, 1.0], [0.5, 2.0]], [0.0, 2.0]);
    let build = Build::of(&[cuboid([0.0; 3], [1.0, 2.0, 2.0]), wedge].concat());
    assert!(build.loose_pixels() == 0 && build.warnings.contains(&"thin-edge".into()), "{:?}", build.warnings);
    assert!(build.deviation_mm([2.0, 1.0, 1.0], [0.0, 0.0, -1.0]).abs() < 0.006);
}

#[test]
fn block_that_hangs_on_a_membrane_is_joined_to_it() {
    let build = Build::of(&[gallows(1.0, 1.1), cuboid([3.0, 0.0, 1.0], [4.013, 2.0, 2.0])].concat());
    assert_eq!(build.loose_pixels(), 0);
    assert!(build.deviation_mm([3.6, 1.0, 1.0], [0.0, 0.0, -1.0]).abs() < 0.006);
}

#[test]
fn wall_too_thin_to_bond_is_widened_and_named() {
    for at_mm in [2.0, 2.025, 2.05] {
        let build = Build::of(
            &[cuboid([0.0; 3], [1.0, 2.0, 1.0]), cuboid([at_mm, 0.0, 0.0], [at_mm + 0.05, 2.0, 1.0])].concat(),
        );
        assert!(build.blurred(10, [at_mm + 0.025, 1.0]) > (LAYER_MM / PENETRATION_MM).exp());
        assert!(build.warnings.contains(&"widened".into()), "{:?}", build.warnings);
    }
}

#[test]
fn underside_is_true_on_an_uneven_screen_of_three_bits_with_a_gamma() {
    let flags = "--set grey_levels=8 --set screen_gamma=1.8 --set flat_field=field.csv";
    let brightness = |column: usize| 1.3 - 0.3 * ((column as f64 + 0.5) / 30.0 - 1.5).clamp(0.0, 1.0);
    let build = Build::new(&gallows(1.013, 2.0), flags, |grey, column| {
        (f64::from(grey >> 5) / 7.0).powf(1.8) * brightness(column)
    });
    for x_mm in [1.2, 3.5] {
        let deviations_mm =
            (0..8).map(|step| build.deviation_mm([x_mm, 0.5 + 0.13 * f64::from(step), 1.013], [0.0, 0.0, -1.0]));
        let rms_mm = (deviations_mm.map(|mm| mm * mm).sum::<f64>() / 8.0).sqrt();
        assert!(rms_mm < 0.008, "{rms_mm} at {x_mm}");
    }
}

#[test]
fn solve_that_cannot_work_is_refused_before_any_work() {
    let sandbox = Sandbox::default();
    sandbox.write("m.ron", MACHINE).write("part.stl", stl(&gallows(1.0, 2.0))).write("dark.csv", "1,1\n1,0\n");
    sandbox.run("check prusa-sl1s --set solve_exposure=true").refused(&["irradiance_mw_cm2"]);
    for (setting, cause) in [
        ("print_through_mm=0.1", "print_through_mm"),
        ("antialias=false", "grey_levels=2"),
        ("exposure_s=1.2", "no grey bonds it"),
        ("flat_field=dark.csv", "column 2, row 2"),
    ] {
        sandbox.run(&format!("compile part.stl -m m.ron -o out --set {setting}")).refused(&[cause]);
    }
}
