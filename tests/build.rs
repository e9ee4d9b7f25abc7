//! Choosing, placing and planning the build.

use serde_json::Value;

use crate::support::{Sandbox, Triangle, cuboid, prism, sphere, stl, warning_codes};

const SURFACES: &str = "--set response_model=sla-250-surfaces";

/// A machine that only places parts and plans their layers, on a plate of 100 × 60 mm.
const PLACER: &str = r#"(
    extends: "base/model",
    settings: (build_volume_mm: (100, 60, 80), choose_orientation: true, layer_height_mm: 0.05),
    stages: [(id: "placed", stage: "dump", inputs: (in: "orient.mesh"), params: (path: "placed"))],
)"#;

fn with_part(triangles: &[Triangle]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("part.stl", stl(triangles)).write("placer.ron", PLACER);
    sandbox
}

fn block(size_mm: [f64; 3]) -> Vec<Triangle> {
    cuboid([0.0; 3], size_mm)
}

/// Turns about x, then y, then z.
fn turned(triangles: &[Triangle], angles_deg: [f64; 3]) -> Vec<Triangle> {
    let turn = |mut point: [f64; 3]| {
        for (axis, angle_deg) in angles_deg.into_iter().enumerate() {
            let ((sin, cos), a, b) = (angle_deg.to_radians().sin_cos(), (axis + 1) % 3, (axis + 2) % 3);
            (point[a], point[b]) = (cos * point[a] - sin * point[b], sin * point[a] + cos * point[b]);
        }
        point
    };
    triangles.iter().map(|corners| corners.map(turn)).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

fn triple(value: &Value) -> [f64; 3] {
    [0, 1, 2].map(|axis| number(&value[axis]))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

#[track_caller]
fn compile(sandbox: &Sandbox, arguments: &str) -> Value {
    sandbox.run(&format!("compile {arguments} -o out")).ok();
    sandbox.report("out")
}

/// The choices for the first part.
#[track_caller]
fn advise(sandbox: &Sandbox, arguments: &str) -> Value {
    let advice: Value = serde_json::from_str(&sandbox.run(&format!("advise {arguments} --json")).ok().stdout).unwrap();
    advice["parts"][0]["choices"].clone()
}

fn parts(report: &Value) -> &[Value] {
    report["stages"]["orient"]["parts"].as_array().unwrap()
}

/// The lowest and highest corner of some triangles where a report says that they were put.
fn placed_bounds(triangles: &[Triangle], part: &Value) -> [[f64; 3]; 2] {
    let (triangles, shift_mm) = (turned(triangles, triple(&part["rotate_deg"])), triple(&part["shift_mm"]));
    let along = |axis: usize| triangles.iter().flatten().map(move |point| point[axis] + shift_mm[axis]);
    [f64::min, f64::max].map(|pick| [0, 1, 2].map(|axis| along(axis).reduce(pick).unwrap()))
}

#[test]
fn advice_reproduces_table_2() {
    // A closed box with the size and the volume of the paper's handle.
    let size_mm = [1.45, 1.62, 2.86].map(|inches| 25.4 * inches);
    let shell = |share: f64| cuboid(size_mm.map(|mm| -mm * share / 2.0), size_mm.map(|mm| mm * share / 2.0));
    let sandbox = with_part(&[shell(1.0), shell(-(1.0f64 - 1.89 / (1.45 * 1.62 * 2.86)).cbrt())].concat());
    let search = "--set orientations=Axes --set choose_layer_height=true --set choose_hatch_spacing=true";
    for (goals, [layer_in, hatch_in, minutes, inaccuracy, deviation]) in [
        ("time_priority=2 accuracy_priority=2", [0.0055, 0.013, 301.28, 2597.21, 0.0606]),
        ("finish_weight=0.1 time_weight=0.2 accuracy_weight=0.7", [0.0045, 0.007, 403.70, 2239.48, 0.0363]),
        ("finish_weight=0.2 time_weight=0.5 accuracy_weight=0.3", [0.006, 0.015, 271.74, 2824.78, 0.0464]),
    ] {
        let goals = goals.replace(' ', " --set ");
        let best = &advise(&sandbox, &format!("part.stl -m sla-250 {SURFACES} {search} --set {goals}"))[0];
        assert_near(number(&best["size_mm"][2]) / 25.4, 1.45, 1e-6);
        assert_near(number(&best["layer_height_mm"]) / 25.4, layer_in, 1e-9);
        assert_near(number(&best["hatch_spacing_mm"]) / 25.4, hatch_in, 1e-9);
        assert_near(number(&best["time_s"]) / 60.0, minutes, 0.006);
        assert_near(number(&best["inaccuracy"]), inaccuracy, 0.006);
        assert_near(number(best["deviation"].as_array().unwrap().last().unwrap()), deviation, 5e-5);
        assert!(best["out_of_range"].as_array().unwrap().is_empty());
    }
}

#[test]
fn answer_outside_the_fitted_range_is_flagged() {
    let run = with_part(&block([60.0; 3])).run(&format!("advise part.stl -m sla-250 {SURFACES}")).ok();
    assert!(run.stdout.contains("outside the fitted range"), "{}", run.stdout);
    assert!(run.stderr.contains("part height 60 mm") && run.stderr.contains("part volume"), "{}", run.stderr);
}

#[test]
fn lab_replaces_the_response_model_and_the_job_still_verifies() {
    // Time falls in step with the thickness and inaccuracy rises with its square, so the compromise is in the middle.
    let model = "(format: 1, description: \"Ours\", length_unit_mm: 1, time_unit_s: 1,
        fitted: (layer: (0.08, 0.16), hatch: (0.1, 0.1), height: (1, 50), volume: (1, 1e4)),
        time: [(1000, []), (-2000, [Layer])], inaccuracy: [(1e4, [Layer, Layer])],
        roughness: (sin_cos: 0, per_deg: 0, constant: 1))";
    let sandbox = with_part(&block([6.0, 5.0, 2.4]));
    sandbox.write("lab.ron", model).write("bad.ron", model.replace("[Layer]", "[Width]"));
    let job = "part.stl -m sla-250 --set choose_layer_height=true --set response_model=";
    let report = compile(&sandbox, &format!("{job}lab.ron"));
    assert_near(number(&report["stages"]["plan"]["layer_height_mm"]), 0.12, 1e-9);
    sandbox.run("verify out").ok();
    sandbox.run(&format!("advise {job}bad.ron")).refused(&["bad.ron", "line 3", "Width"]);
}

#[test]
fn tilted_slab_is_laid_flat_for_lom() {
    let slab = turned(&block([40.0, 30.0, 6.0]), [37.3, -21.9, 113.0]);
    let report = compile(&with_part(&slab), "part.stl -m lom-paper");
    let [low, high] = placed_bounds(&slab, &parts(&report)[0]);
    assert_near(low[2], 0.0, 1e-4);
    assert_near(high[2], 6.0, 1e-4);
    assert_near((high[0] - low[0]) * (high[1] - low[1]), 1200.0, 0.1);
    assert_near(number(&report["stages"]["plan"]["layers"]), 6.0 / 0.11, 0.5);
}

#[test]
fn part_that_fits_only_when_turned_is_turned() {
    for size_mm in [[20.0, 90.0, 20.0], [10.0, 10.0, 95.0], [110.0, 4.0, 4.0], [130.0, 3.0, 3.0]] {
        let sandbox = with_part(&block(size_mm));
        sandbox.run("compile part.stl -m placer.ron --as-is").refused(&["`part`", "100 × 60 × 80 mm", "--scale"]);
        let [low, high] = placed_bounds(&block(size_mm), &parts(&compile(&sandbox, "part.stl -m placer.ron"))[0]);
        assert!((0..3).all(|k| low[k] >= [-50.001, -30.001, -0.001][k] && high[k] <= [50.001, 30.001, 80.001][k]));
    }
}

#[test]
fn lift_and_margin_for_supports_count_towards_the_fit() {
    // As modelled it would fit the plate, but leave no room for a raft.
    let slab = block([40.0, 58.0, 5.0]);
    let report = compile(&with_part(&slab), "part.stl -m placer.ron --set lift_mm=5 --set support_margin_mm=3");
    let [low, high] = placed_bounds(&slab, &parts(&report)[0]);
    assert!(high[0] <= 47.001 && high[1] <= 27.001 && (low[2] - 5.0).abs() < 1e-4, "{low:?} {high:?}");
}

#[test]
fn margin_and_lift_give_way_to_a_part_that_needs_the_room() {
    let chest = block([99.0, 59.0, 77.0]);
    let report = compile(&with_part(&chest), "part.stl -m placer.ron --set lift_mm=5 --set support_margin_mm=3");
    assert_eq!(warning_codes(&report), ["lift-lowered"]);
    assert_near(placed_bounds(&chest, &parts(&report)[0])[1][2], 79.5, 1e-4);
}

#[test]
fn cup_opens_upward_in_a_vat_and_is_turned_where_it_would_suck() {
    let walls = [[0, 0, 14, 1], [0, 13, 14, 14], [0, 1, 1, 13], [13, 1, 14, 13]].map(|wall| wall.map(f64::from));
    let walls = walls.map(|[x0, y0, x1, y1]| cuboid([x0, y0, 0.0], [x1, y1, 14.0])).concat();
    let sandbox = with_part(&[walls, cuboid([0.5, 0.5, 0.0], [13.5, 13.5, 1.0])].concat());
    assert_eq!(triple(&advise(&sandbox, "part.stl -m sla-250")[0]["rotate_deg"]), [0.0; 3]);
    let sucks =
        |flags| warning_codes(&compile(&sandbox, &format!("part.stl -m prusa-sl1s {flags}"))).contains(&"suction-cup");
    assert!(sucks("--rotate 0,0,0") && !sucks(""));
}

#[test]
fn lom_turns_a_table_to_spare_bonded_waste() {
    // On its side it is no lower, but no face of it lies on waste.
    let sandbox = with_part(&[block([4.0, 20.0, 20.0]), cuboid([0.0, 0.0, 17.0], [30.0, 20.0, 20.0])].concat());
    let overlap_mm2 = |flags| number(&advise(&sandbox, &format!("part.stl -m lom-paper {flags}"))[0]["overlap_mm2"]);
    assert!(overlap_mm2("--rotate 0,0,0") >= 26.0 * 20.0);
    assert_eq!(overlap_mm2(""), 0.0);
}

#[test]
fn suggested_scale_fits() {
    let sandbox = with_part(&turned(&block([300.0, 200.0, 90.0]), [10.0, 20.0, 30.0]));
    for flag in ["", "--as-is"] {
        let refusal = sandbox.run(&format!("compile part.stl -m placer.ron {flag}")).refused(&["--scale "]).stderr;
        let scale = refusal.split("--scale ").last().unwrap().split_whitespace().next().unwrap();
        compile(&sandbox, &format!("part.stl -m placer.ron {flag} --scale {scale}"));
    }
}

#[test]
fn as_is_and_an_explicit_rotation_replace_the_choice() {
    let tower = block([4.0, 6.0, 30.0]);
    let sandbox = with_part(&tower);
    let bounds =
        |flags| placed_bounds(&tower, &parts(&compile(&sandbox, &format!("part.stl -m lom-paper {flags}")))[0]);
    assert_near(bounds("")[1][2], 4.0, 1e-6);
    assert_eq!(bounds("--as-is"), [[-2.0, -3.0, 0.0], [2.0, 3.0, 30.0]]);
    assert_near(bounds("--rotate 90,0,0")[1][2], 6.0, 1e-6);
}

#[test]
fn compile_builds_the_first_choice_of_advise() {
    let sandbox = Sandbox::default();
    for preset in ["sla-250", "prusa-sl1s", "lom-paper"] {
        let job = format!("@fixtures/bracket.stl -m {preset} --scale 0.3");
        let (best, report) = (&advise(&sandbox, &job)[0], compile(&sandbox, &job));
        assert_eq!(triple(&best["rotate_deg"]), triple(&parts(&report)[0]["rotate_deg"]), "{preset}");
        assert_eq!(best["layer_height_mm"], report["stages"]["plan"]["layer_height_mm"], "{preset}");
        assert_near(number(&best["time_s"]) / number(&report["time_s"]), 1.0, 0.15);
    }
}

#[test]
fn later_stages_receive_the_chosen_thickness_and_spacing() {
    let sandbox = with_part(&block([8.0, 8.0, 3.0]));
    let job = "part.stl -m sla-250 --set supports=false --set choose_layer_height=true --set choose_hatch_spacing=true \
               --set min_layer_height_mm=0.12 --set min_hatch_spacing_mm=0.125";
    let (best, report) = (&advise(&sandbox, job)[0], compile(&sandbox, job));
    let layer_mm = number(&best["layer_height_mm"]);
    assert!(layer_mm >= 0.12);
    let gcode = sandbox.text("out/part.gcode");
    let tops = gcode.lines().filter_map(|line| line.strip_prefix("; layer ")?.split_once("z=")?.1.parse::<f64>().ok());
    tops.zip(1..).for_each(|(top_mm, count)| assert_near(top_mm, layer_mm * f64::from(count), 1e-3));
    assert_near(number(&report["layers"]), 3.0 / layer_mm, 0.5);
    assert_eq!(report["stages"]["hatch"]["hatch_spacing_mm"], best["hatch_spacing_mm"]);

    assert_eq!(compile(&sandbox, &format!("{job} --layer-height 0.15"))["layers"], 20);
}

#[test]
fn marked_surface_is_kept_off_the_supports() {
    let sandbox = with_part(&block([20.0, 15.0, 10.0]));
    let turn = |flags| triple(&advise(&sandbox, &format!("part.stl -m sla-250 {flags}"))[0]["rotate_deg"]);
    assert_eq!(turn(""), [0.0; 3]);
    assert_eq!(turn("--set mark_points_mm=[(10,7,0)]"), [180.0, 0.0, 0.0]);
    sandbox.run("advise part.stl -m sla-250 --set mark_points_mm=[(10,7,50)]").refused(&["40 mm from the surface"]);
}

#[test]
fn advice_is_a_table_and_a_plot() {
    let sandbox = Sandbox::default();
    sandbox.write("a<b>.stl", stl(&block([60.0, 40.0, 4.0])));
    let table = sandbox.run("advise a<b>.stl -m prusa-sl1s --plot trade.svg").ok().stdout;
    assert!(
        ["--rotate", "time", "inaccuracy", "roughness", "gives up", "time +"].iter().all(|word| table.contains(word))
    );
    let plot = sandbox.text("trade.svg");
    assert!(plot.starts_with("<svg") && plot.contains("choice 2") && !plot.contains("<b>"), "{plot}");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn goals_that_cannot_all_be_met_give_the_nearest_choice() {
    let sandbox = with_part(&block([10.0, 20.0, 5.0]));
    let job = "part.stl -m placer.ron --set time_limit_s=60 --set roughness_limit=1000";
    let best = &advise(&sandbox, job)[0];
    assert_eq!(best["missed"], serde_json::json!([{"goal": "time", "kind": "limit", "wanted": 60.0}]));
    assert_near(number(&best["size_mm"][2]), 5.0, 1e-6);
    let report = compile(&sandbox, job);
    assert_eq!(warning_codes(&report), ["goal-missed"]);
    assert!(report["warnings"][0]["message"].as_str().unwrap().contains("time limit of 60 s"));
}

#[test]
fn contradictory_settings_are_refused_without_a_model() {
    let sandbox = Sandbox::default();
    for (line, cause) in [
        ("sla-250 --set time_weight=0 --set accuracy_weight=0 --set finish_weight=0", "all 0"),
        ("sla-250 --set min_layer_height_mm=0.2 --set max_layer_height_mm=0.1", "more than max_layer_height_mm"),
        ("lom-paper --set choose_layer_height=true", "thickness"),
        ("prusa-sl1s --set choose_hatch_spacing=true", "hatch spacing"),
    ] {
        sandbox.run(&format!("check {line}")).refused(&[cause]);
    }
}

#[test]
fn backend_with_one_thickness_refuses_adaptive_layers_before_any_work() {
    let sandbox = Sandbox::default();
    for preset in ["prusa-sl1s", "lom-paper", "grbl-stack"] {
        for name in ["max_cusp_mm", "plan.max_cusp_mm"] {
            sandbox.run(&format!("compile unread.stl -m {preset} --set {name}=0.02")).refused(&["max_cusp_mm"]);
        }
    }
}

#[test]
fn adaptive_layers_meet_a_cusp_on_a_sphere_with_a_quarter_fewer() {
    let sandbox = with_part(&sphere(5.0, 48));
    compile(&sandbox, "part.stl -m sla-250 --as-is --set max_cusp_mm=0.1");
    let gcode = sandbox.text("out/part.gcode");
    let tops = gcode.lines().filter_map(|line| line.strip_prefix("; layer ")?.split_once("z=")?.1.parse::<f64>().ok());
    let heights: Vec<f64> = [0.0].into_iter().chain(tops).collect();
    // Uniform layers may be no thicker than the cusp, so they number 100.
    assert!(heights.len() - 1 <= 75, "{}", heights.len());
    assert_near(heights[heights.len() - 1], 10.0, 1e-3);
    for pair in heights.windows(2) {
        // On a sphere the upward part of the normal is the height above the centre over the radius. A facet's differs
        // from that by up to half a band.
        let upward = (pair[0] - 5.0).abs().max((pair[1] - 5.0).abs()) / 5.0;
        assert!((pair[1] - pair[0]) * (upward - 0.033) <= 0.1, "{pair:?}");
    }
    sandbox.run("verify out").ok();
}

#[test]
fn adaptive_layers_land_on_flat_faces_and_get_their_own_exposure() {
    // A step, with a roof at 45° on it.
    let roof = prism(&[[1.0, 0.0], [5.0, 0.0], [5.0, 1.9], [3.0, 3.9], [1.0, 1.9]], [1.0, 5.0]);
    let sandbox = with_part(&[block([6.0, 6.0, 1.53]), roof].concat());
    compile(&sandbox, "part.stl -m png-stack --as-is --set max_cusp_mm=0.02 --set bottom_layers=0 --set fade_layers=0");
    let table = sandbox.text("out/part.layers.csv");
    let rows = table.lines().skip(1).map(|row| [1, 2].map(|k| row.split(',').nth(k).unwrap().parse::<f64>().unwrap()));
    let rows: Vec<_> = [[0.0; 2]].into_iter().chain(rows).collect();
    assert!(rows.iter().any(|[top_mm, _]| (top_mm - 1.53).abs() < 1e-6));
    for pair in rows.windows(2) {
        let ([bottom_mm, _], [top_mm, seconds]) = (pair[0], pair[1]);
        let thickness_mm = top_mm - bottom_mm;
        assert!(top_mm < 1.901 || thickness_mm <= 0.02 * 2f64.sqrt(), "{pair:?}");
        assert!(top_mm > 1.531 || thickness_mm > 0.09, "{pair:?}");
        // The preset gives 0.05 mm 2.5 s, and its resin has a penetration depth of 0.12 mm.
        assert_near(seconds, 2.5 * ((thickness_mm - 0.05) / 0.12).exp(), 0.002);
    }
}

#[test]
fn copies_of_several_models_keep_the_gap_on_the_plate() {
    let models = [block([20.0, 12.0, 3.0]), block([9.0, 9.0, 4.0])];
    let sandbox = with_part(&models[0]);
    sandbox.write("small.stl", stl(&models[1]));
    let report = compile(&sandbox, "part.stl small.stl -m placer.ron --copies 6 --set part_gap_mm=3");
    let of = |part: &Value| placed_bounds(&models[usize::from(part["name"] == "small")], part);
    let boxes: Vec<_> = parts(&report).iter().map(of).collect();
    assert_eq!(boxes.len(), 12);
    for (index, [low, high]) in boxes.iter().enumerate() {
        assert!((0..2).all(|k| low[k].abs().max(high[k]) <= [50.001, 30.001][k]) && low[2].abs() < 1e-5);
        for [other_low, other_high] in &boxes[..index] {
            let [x, y] = [0, 1].map(|k| (low[k] - other_high[k]).max(other_low[k] - high[k]).max(0.0));
            assert!(x.hypot(y) >= 2.999, "{boxes:?}");
        }
    }
}

#[test]
fn parts_are_packed_by_their_outlines() {
    // Two of these boxes would need 2 × 55 mm of the plate's 100.
    let sandbox = with_part(&[block([55.0, 4.0, 2.0]), block([4.0, 45.0, 2.0])].concat());
    assert_eq!(parts(&compile(&sandbox, "part.stl -m placer.ron --as-is --copies 3")).len(), 3);
}

#[test]
fn bodies_of_one_file_stay_side_by_side_unless_they_are_split() {
    // The row would be lowest on its side, with one pin above the other.
    let sandbox = with_part(&[block([4.0, 4.0, 30.0]), cuboid([6.0, 6.0, 0.0], [10.0, 10.0, 30.0])].concat());
    let heights_mm = |flags| {
        let report = compile(&sandbox, &format!("part.stl -m placer.ron {flags}"));
        parts(&report).iter().map(|part| number(&part["size_mm"][2])).collect::<Vec<_>>()
    };
    assert_eq!(heights_mm(""), [30.0]);
    assert_eq!(heights_mm("--set split_bodies=true"), [4.0, 4.0]);
}

#[test]
fn copies_add_their_volume_to_the_job() {
    let report = compile(&with_part(&block([5.0, 4.0, 1.0])), "part.stl -m prusa-sl1s --as-is --copies 3");
    assert_near(number(&report["volume_mm3"]), 60.0, 0.3);
}

#[test]
fn part_that_no_layer_cuts_is_not_lost_in_silence() {
    let sandbox = with_part(&block([10.0; 3]));
    sandbox.write("speck.stl", stl(&block([0.02; 3])));
    for preset in ["sla-250", "prusa-sl1s", "lom-paper"] {
        sandbox.run(&format!("compile speck.stl -m {preset}")).refused(&["0.02 mm high", "--unit"]);
    }
    let run = sandbox.run("compile part.stl speck.stl -m placer.ron --set lift_mm=5").ok();
    assert!(run.stderr.contains("no layer cuts `speck`;"), "{}", run.stderr);
}

#[test]
fn parts_that_do_not_fit_are_named() {
    let sandbox = with_part(&block([10.0; 3]));
    sandbox.write("boulder.stl", stl(&block([90.0; 3]))).write("crate.stl", stl(&block([55.0; 3])));
    let run = sandbox.run("compile part.stl boulder.stl -m placer.ron").refused(&["`boulder` is 90 × 90 × 90 mm"]);
    assert!(!run.stderr.contains("`part`"));
    sandbox.run("compile part.stl crate.stl -m placer.ron --copies 2").refused(&["1 of the 2 copies of `crate`"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn plate_of_bodies_that_is_too_wide_is_packed_again_and_not_stood_on_edge() {
    let tile = |x: f64, y: f64| cuboid([x, y, 0.0], [x + 20.0, y + 20.0, 4.0]);
    for far_mm in [55.0, 300.0] {
        let report = compile(
            &with_part(&[tile(0.0, 0.0), tile(far_mm, 0.0), tile(0.0, 55.0)].concat()),
            "part.stl -m placer.ron",
        );
        assert_eq!((warning_codes(&report), parts(&report).len()), (vec!["repacked"], 3));
        assert_eq!(report["stages"]["plan"]["layers"], 80);
    }
    let pin = |x: f64| cuboid([x, 0.0, 0.0], [x + 4.0, 4.0, 4.0]);
    for bodies in [[tile(0.0, 0.0), tile(55.0, 0.0)], [pin(0.0), pin(102.0)]] {
        let report = compile(&with_part(&bodies.concat()), "part.stl -m placer.ron");
        assert!(warning_codes(&report).is_empty() && parts(&report).len() == 1);
    }
}

#[test]
fn plate_of_bodies_is_packed_again_only_if_it_fits_with_the_gap_that_is_asked_for() {
    let row = |count: u8, side_mm: f64| {
        let tile = |x: f64| cuboid([x, 0.0, 0.0], [x + side_mm, side_mm, 1.0]);
        with_part(&(0..count).flat_map(|index| tile(f64::from(index) * (side_mm + 10.0))).collect::<Vec<_>>())
    };
    // Fifteen tiles of 19.2 mm fit 100 × 60 mm in three rows with gaps of 0.5 mm, and not with the usual 2 mm.
    let report = compile(&row(15, 19.2), "part.stl -m placer.ron --set part_gap_mm=0.5 --set orientations=Axes");
    assert_eq!((warning_codes(&report), parts(&report).len()), (vec!["repacked"], 15));
    // Four tiles in a row of 110 mm find no places 70 mm apart, but they fit as one part on a slant.
    let report = compile(&row(4, 20.0), "part.stl -m placer.ron --set part_gap_mm=70");
    assert!(!warning_codes(&report).contains(&"repacked") && parts(&report).len() == 1);
}

#[test]
fn limit_is_checked_for_a_given_orientation() {
    let sandbox = with_part(&block([10.0, 8.0, 4.0]));
    for (limit_s, codes) in [(10, &["goal-missed"][..]), (100_000, &[])] {
        let report = compile(&sandbox, &format!("part.stl -m prusa-sl1s --as-is --set time_limit_s={limit_s}"));
        assert_eq!(warning_codes(&report), codes);
    }
}

#[test]
fn as_is_overrides_the_turn_of_a_machine_file_but_not_of_the_command() {
    let sandbox = with_part(&block([10.0, 8.0, 4.0]));
    sandbox.write("turned.ron", r#"(extends: "placer.ron", settings: (rotate_deg: (90, 0, 0)))"#);
    for (flags, layers) in
        [("", 160), (" --as-is", 80), (" --as-is --rotate 0,90,0", 200), (" --as-is --set rotate_deg=(0,90,0)", 200)]
    {
        assert_eq!(compile(&sandbox, &format!("part.stl -m turned.ron{flags}"))["stages"]["plan"]["layers"], layers);
    }
}

#[test]
fn mesh_that_nothing_placed_is_refused_below_the_plate_and_above_the_machine() {
    for (z_mm, text) in [(-1.0, "1 mm below the plate"), (247.0, "up to 251 mm, and the machine to 250 mm")] {
        let sandbox = with_part(&cuboid([0.0, 0.0, z_mm], [5.0, 5.0, z_mm + 4.0]));
        sandbox.write("bare.ron", r#"(extends: "sla-250", remove: ["orient"])"#);
        sandbox.run("compile part.stl -m bare.ron -o out").refused(&[text]);
    }
}
