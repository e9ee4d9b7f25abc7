//! Supports, hollowing and the checks of resin jobs.

use serde_json::Value;

use crate::support::{Sandbox, Triangle, cuboid, sphere, stl, warning_codes};

/// A small screen with pixels that are not square and match no grid of the stages.
const MACHINE: &str = r#"(
    format: 1,
    description: "Small",
    extends: "png-stack",
    settings: (pixels: (430, 370), screen_mm: (30, 30), build_volume_mm: (30, 30, 60), choose_orientation: false, layer_height_mm: 0.1),
)"#;
const COLUMNS: usize = 430;

fn sandbox(shells: &[Vec<Triangle>]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("small.ron", MACHINE).write("part.stl", stl(&shells.concat()));
    sandbox
}

fn compile(sandbox: &Sandbox, options: &str) -> Value {
    sandbox.run(&format!("compile part.stl -m small.ron -o job {options}")).ok();
    sandbox.report("job")
}

/// A shell turned inside out, which makes a void.
fn void(shell: Vec<Triangle>) -> Vec<Triangle> {
    shell.into_iter().map(|[a, b, c]| [a, c, b]).collect()
}

/// A post with an arm, from whose end a peg hangs.
fn gallows() -> Vec<Vec<Triangle>> {
    let post = cuboid([-6.0, -2.0, 0.0], [-2.0, 2.0, 9.0]);
    vec![post, cuboid([-5.0, -1.5, 8.0], [6.0, 1.5, 10.0]), cuboid([4.0, -1.0, 4.0], [5.5, 1.0, 8.5])]
}

/// The pixels of a layer that cure.
fn cured(sandbox: &Sandbox, layer: u64) -> Vec<bool> {
    let file = std::io::Cursor::new(sandbox.bytes(&format!("job/layers/{layer:05}.png")));
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut greys = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut greys).unwrap();
    greys.into_iter().map(|grey| grey >= 128).collect()
}

/// The layers in which a flood from the pixels that lie on the layer below leaves some dry.
fn floating_layers(sandbox: &Sandbox, report: &Value) -> Vec<u64> {
    let mut below = cured(sandbox, 0);
    let floats = |layer: &u64| {
        let own = cured(sandbox, *layer);
        let (mut dry, mut front): (_, Vec<_>) = (own.clone(), (0..own.len()).filter(|at| below[*at]).collect());
        while let Some(at) = front.pop() {
            if dry.get_mut(at).is_some_and(std::mem::take) {
                front.extend([at + 1, at.wrapping_sub(1), at + COLUMNS, at.wrapping_sub(COLUMNS)]);
            }
        }
        below = own;
        dry.contains(&true)
    };
    (1..report["layers"].as_u64().unwrap()).filter(floats).collect()
}

/// The layer and the place of the only warning of a kind.
#[track_caller]
fn warned(report: &Value, code: &str) -> (u64, Vec<f64>) {
    let found: Vec<_> = report["warnings"].as_array().unwrap().iter().filter(|it| it["code"] == code).collect();
    let [warning] = found[..] else { panic!("not one {code} in {}", report["warnings"]) };
    (warning["layer"].as_u64().unwrap(), serde_json::from_value(warning["place_mm"].clone()).unwrap())
}

#[test]
fn nothing_floats_in_any_orientation() {
    let sandbox = sandbox(&gallows());
    for turn in ["0,0,0", "45,0,0", "1,2,30", "35,125,10"] {
        let report = compile(&sandbox, &format!("--rotate {turn} --strict"));
        assert_eq!((floating_layers(&sandbox, &report), warning_codes(&report)), (vec![], vec![]), "{turn}");
    }
}

#[test]
fn without_supports_the_island_is_named_with_its_layer_and_place() {
    let sandbox = sandbox(&gallows());
    for options in ["--as-is", "--set supports=false"] {
        let report = compile(&sandbox, options);
        assert_eq!(floating_layers(&sandbox, &report), [40]);
        let (layer, place) = warned(&report, "island");
        assert!(layer == 40 && (place[0] - 4.75).abs() < 0.1 && place[1].abs() < 0.1, "{layer} {place:?}");
    }
    assert!(warning_codes(&compile(&sandbox, "--as-is --set checks=false")).is_empty());
}

#[test]
fn sealed_void_and_thin_wall_are_named() {
    let (cube, fin) = (cuboid([-5.0, -5.0, 0.0], [5.0, 5.0, 8.0]), cuboid([-4.0, 2.0, 8.0], [4.0, 2.03, 11.0]));
    let report = compile(&sandbox(&[cube, fin, void(cuboid([0.0, -3.0, 2.0], [4.0, -1.0, 6.0]))]), "--as-is");
    let (layer, place) = warned(&report, "trapped-resin");
    assert!(layer == 20 && (place[0] - 2.0).abs() < 0.3 && (place[1] + 2.0).abs() < 0.3, "{layer} {place:?}");
    let (layer, place) = warned(&report, "thin-feature");
    assert!((80..85).contains(&layer) && (place[1] - 2.0).abs() < 0.1, "{layer} {place:?}");
}

#[test]
fn scanned_and_projected_builds_name_the_island_and_the_thin_wall_too() {
    let fin = cuboid([-4.0, 0.0, 10.0], [4.0, 0.03, 12.0]);
    let sandbox = sandbox(&[gallows().concat(), fin]);
    // The solve leaves the layer just over an underside dark.
    for (machine, first_layer) in [("sla-250", 40), ("dmd-stack", 41)] {
        sandbox.run(&format!("compile part.stl -m {machine} -o {machine} --as-is --layer-height 0.1")).ok();
        let report = sandbox.report(machine);
        let (layer, place) = warned(&report, "island");
        assert!(layer == first_layer && (place[0] - 4.75).abs() < 0.1, "{machine}: {layer} {place:?}");
        assert!((100..105).contains(&warned(&report, "thin-feature").0), "{machine}");
    }
}

#[test]
fn webs_hold_every_speck_and_knife_edges_are_no_islands() {
    let speck = cuboid([2.0, 3.0, 3.0], [2.15, 3.15, 3.2]);
    let sandbox = sandbox(&[gallows().concat(), speck]);
    for turn in ["0,0,0", "30,20,0", "1,44,30"] {
        sandbox.run(&format!("compile part.stl -m sla-250 -o job --rotate {turn} --set check_spacing_mm=0")).ok();
        let report = sandbox.report("job");
        assert!(!warning_codes(&report).iter().any(|code| ["island", "unsupported"].contains(code)), "{turn}");
        assert_eq!(report["stages"]["support-points"]["specks_without_tip"], 0, "{turn}");
    }
}

#[test]
fn hollow_ball_drains_unless_it_has_no_holes() {
    let sandbox = sandbox(&[sphere(8.0, 40)]);
    let report = compile(&sandbox, "--set hollow_wall_mm=2");
    let cavity_mm3 = report["stages"]["cavity"]["volume_mm3"].as_f64().unwrap();
    assert!((cavity_mm3 / (4.0 / 3.0 * std::f64::consts::PI * 216.0) - 1.0).abs() < 0.03, "{cavity_mm3}");
    assert_eq!((floating_layers(&sandbox, &report), warning_codes(&report)), (vec![], vec![]));
    assert_eq!(warned(&compile(&sandbox, "--set hollow_wall_mm=2 --set drain_diameter_mm=0"), "trapped-resin").0, 70);
    assert_eq!(warning_codes(&compile(&sandbox, "--set hollow_wall_mm=9")), ["not-hollowed"]);
}

#[test]
fn spot_that_no_support_reaches_is_an_error_under_strict() {
    let (cube, room) = (cuboid([-5.0, -5.0, 0.0], [5.0, 5.0, 10.0]), void(cuboid([-1.2, -1.2, 2.0], [1.2, 1.2, 8.0])));
    let sandbox = sandbox(&[cube, room, cuboid([-0.3, -0.3, 6.0], [0.3, 0.3, 8.5])]);
    assert!(!warning_codes(&compile(&sandbox, "")).contains(&"unsupported"));
    let (layer, place) = warned(&compile(&sandbox, "--set stand_on_part=false"), "unsupported");
    assert!(layer == 110 && place[0].abs() < 0.1 && place[1].abs() < 0.1, "{layer} {place:?}");
    sandbox.run("compile part.stl -m small.ron --set stand_on_part=false --strict").refused(&["no support can reach"]);
}

#[test]
fn tips_grow_to_span_a_wide_clearance() {
    let report =
        compile(&sandbox(&[sphere(5.0, 12)]), "--set support_clearance_mm=1.5 --set tip_length_mm=0.5 --strict");
    assert!(report["stages"]["supports"]["pillars"].as_u64().unwrap() > 3);
}

#[test]
fn users_add_points_and_block_regions() {
    let sandbox = sandbox(&gallows());
    let tips = |options: &str| compile(&sandbox, options)["stages"]["supports"]["tips"].as_u64().unwrap();
    let usual = tips("");
    assert_eq!(tips("--set support_points_mm=[(1,0,12)]"), usual + 1);
    assert!(tips("--set no_support_boxes_mm=[(-2,-5,12,4,5,14)]") < usual);
    let astray = sandbox.run("compile part.stl -m small.ron --set support_points_mm=[(1,9,12)]");
    astray.refused(&["support_points_mm", "(1, 9, 12)", "no underside"]);
}

#[test]
fn supports_are_the_same_on_any_number_of_threads() {
    let sandbox = sandbox(&[sphere(6.0, 12)]);
    let [one, three] = [1, 3].map(|threads| {
        let report = compile(&sandbox, &format!("--threads {threads} --rotate 10,20,30 --set hollow_wall_mm=1"));
        let layer = |layer: u64| sandbox.bytes(&format!("job/layers/{layer:05}.png"));
        ((0..report["layers"].as_u64().unwrap()).map(layer).collect::<Vec<_>>(), report)
    });
    assert!(one == three);
}

#[test]
fn broad_island_beside_a_post_is_named_and_not_tied_to_it() {
    let [post, arm, _] = &gallows()[..] else { panic!() };
    let block = cuboid([-1.5, -2.0, 4.0], [3.0, 2.0, 8.5]);
    let report = compile(&sandbox(&[post.clone(), arm.clone(), block]), "--set supports=false");
    assert!(warning_codes(&report).contains(&"island") && report["stages"]["find-specks"]["tied_islands"] == 0);
}

#[test]
fn low_lift_gets_a_thinner_raft_or_a_warning() {
    let sandbox = sandbox(&[cuboid([-5.0, -5.0, 0.0], [5.0, 5.0, 2.0])]);
    assert!(!warning_codes(&compile(&sandbox, "--set lift_mm=1")).contains(&"no-raft"));
    // Pads of 2.2 mm radius, at most 3 mm apart, cover the 100 mm² under the part.
    assert!(cured(&sandbox, 0).into_iter().filter(|lit| *lit).count() as f64 * 900.0 / (430.0 * 370.0) > 100.0);
    assert!(warning_codes(&compile(&sandbox, "--set lift_mm=0.4")).contains(&"no-raft"));
}

#[test]
fn fin_that_compensation_erases_is_named() {
    let sandbox = sandbox(&[cuboid([-5.0, -5.0, 0.0], [0.0, 5.0, 3.0]), cuboid([-1.0, 0.0, 0.0], [5.0, 0.18, 3.0])]);
    for (options, named) in [("--as-is", false), ("--as-is --set xy_compensation_mm=-0.1", true)] {
        assert_eq!(warning_codes(&compile(&sandbox, options)).contains(&"thin-feature"), named, "{options}");
    }
}

#[test]
fn material_outranks_the_preset_and_yields_to_the_file_that_names_it() {
    let sandbox = sandbox(&[cuboid([0.0; 3], [2.0; 3])]);
    sandbox.write("slow.ron", "(settings: (bottom_exposure_s: 45))");
    let bottom_s = |options: &str| compile(&sandbox, options)["stages"]["exposure"]["bottom_exposure_s"].clone();
    assert_eq!(bottom_s("--as-is --material slow.ron"), 45.0);
    for (own, wanted) in [("", 45.0), ("bottom_exposure_s: 50, ", 50.0)] {
        sandbox
            .write("small.ron", MACHINE.replace("settings: (", &format!("material: \"slow.ron\", settings: ({own}")));
        assert_eq!(bottom_s("--as-is"), wanted);
    }
}

#[test]
fn given_exposure_is_for_the_usual_layer_and_grows_with_adaptive_ones() {
    let sandbox = sandbox(&[cuboid([0.0; 3], [2.0, 2.0, 4.0])]);
    let exposure_s = |options: &str| {
        let report = compile(&sandbox, &format!("--as-is --set exposure_s=2 {options}"));
        report["stages"]["exposure"]["exposure_s"].as_f64().unwrap()
    };
    assert_eq!(["", "--layer-height 0.2", "--set plan.layer_height_mm=0.2"].map(exposure_s), [2.0; 3]);
    let adaptive_s = exposure_s("--set max_cusp_mm=0.1 --set max_layer_height_mm=0.2");
    assert!((adaptive_s - 2.0 * (0.1f64 / 0.12).exp()).abs() < 1e-3, "{adaptive_s}");
}

#[test]
fn drain_without_hollowing_is_refused() {
    sandbox(&gallows()).run("check small.ron --set drain_holes_mm=[(0,0)]").refused(&["hollow_wall_mm"]);
}
