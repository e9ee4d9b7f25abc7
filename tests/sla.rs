//! Galvo jobs: the cure that their G-code delivers, their other files, verification and calibration.

use std::f64::consts::{FRAC_2_PI, PI};

use serde_json::Value;

use crate::support::{Sandbox, Triangle, cone, cuboid, prism, sphere, stl, warning_codes};

/// The full power in W, Ec in mJ/cm² and Dp in mm.
type Machine = (&'static str, f64, f64, f64);
const SLA_250: Machine = ("sla-250", 0.035, 8.2, 0.14);
const SLA_7000: Machine = ("sla-7000", 0.8, 6.73, 4.57 * 0.0254);

/// A move with the beam on, and its share of the full power over its speed.
struct Vector {
    feature: String,
    ends: [[f64; 2]; 2],
    speed_mm_s: f64,
    s_mm: f64,
}

impl Vector {
    fn length_mm(&self) -> f64 {
        (self.ends[1][0] - self.ends[0][0]).hypot(self.ends[1][1] - self.ends[0][1])
    }
}

/// Each layer's top and vectors.
fn layers(gcode: &str) -> Vec<(f64, Vec<Vector>)> {
    let (mut layers, mut feature, mut words) = (Vec::<(f64, Vec<Vector>)>::new(), "", [0.0; 4]);
    for line in gcode.lines() {
        if let Some((_, top)) = line.strip_prefix("; layer ").and_then(|rest| rest.split_once("z=")) {
            layers.push((top.parse().unwrap(), Vec::new()));
        }
        feature = line.strip_prefix("; feature ").unwrap_or(feature);
        let from = [words[0], words[1]];
        for word in line.split(' ').filter(|_| line.starts_with('G')) {
            "XYFS".find(&word[..1]).into_iter().for_each(|at| words[at] = word[1..].parse().unwrap());
        }
        let [x, y, feed, power] = words;
        if line.starts_with("G1") && from != [x, y] {
            let (speed_mm_s, vectors) = (feed / 60.0, &mut layers.last_mut().unwrap().1);
            let s_mm = power / 1000.0 / speed_mm_s;
            vectors.push(Vector { feature: feature.into(), ends: [from, [x, y]], speed_mm_s, s_mm });
        }
    }
    layers
}

fn of<'a>(vectors: &'a [Vector], feature: &'a str) -> impl Iterator<Item = &'a Vector> {
    vectors.iter().filter(move |vector| vector.feature == feature)
}

/// Jacobs's depth of one line of a beam of 0.125 mm.
fn line_depth_mm((_, power_w, critical, penetration): Machine, vector: &Vector) -> f64 {
    penetration * (1e5 * FRAC_2_PI.sqrt() * power_w * vector.s_mm / 0.125 / critical).ln()
}

/// The depth that the energy of a layer's fill cures over the area inside its contour.
fn area_depth_mm((_, power_w, critical, penetration): Machine, vectors: &[Vector]) -> f64 {
    let fill = of(vectors, "hatch").chain(of(vectors, "skin"));
    let joules: f64 = fill.map(|vector| power_w * vector.s_mm * vector.length_mm()).sum();
    let area_mm2: f64 =
        of(vectors, "contour").map(|Vector { ends: [a, b], .. }| (a[0] * b[1] - a[1] * b[0]) / 2.0).sum();
    penetration * (1e5 * joules / area_mm2 / critical).ln()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not {expected}");
}

fn compiled(model: &[Triangle], options: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("part.stl", stl(model)).run(&format!("compile part.stl -o job {options}")).ok();
    sandbox
}

fn block() -> Vec<Triangle> {
    cuboid([0.0; 3], [20.0, 20.0, 1.5])
}

/// The verdict, after a check that the exit status agrees with it.
#[track_caller]
fn verdict(sandbox: &Sandbox, arguments: &str, passes: bool) -> Value {
    let run = sandbox.run(&format!("verify {arguments} --json"));
    assert_eq!(run.status, i32::from(!passes), "{}{}", run.stdout, run.stderr);
    serde_json::from_str(&run.stdout).unwrap()
}

#[test]
fn gcode_alone_cures_each_feature_through_its_layer_by_its_overcure() {
    for (machine, pattern) in [(SLA_250, "Alternating"), (SLA_250, "Aces"), (SLA_7000, "Plain")] {
        let overcures = "--set hatch_overcure_mm=0.06 --set skin_overcure_mm=0.09 --set contour_overcure_mm=0.11";
        let job = compiled(&block(), &format!("-m {} --as-is --set pattern={pattern} {overcures}", machine.0));
        let layers = layers(&job.text("job/part.gcode"));
        assert_near(area_depth_mm(machine, &layers[8].1), 0.16, 0.01);
        assert_near(area_depth_mm(machine, &layers[14].1), 0.19, 0.01);
        let contour = of(&layers[8].1, "contour").next().unwrap();
        assert_near(line_depth_mm(machine, contour), 0.21, 0.01);
    }
}

/// The beam's irradiance, 2 P / (π W0²) exp(-2 r² / W0²), summed over the time of each vector and through all later
/// layers, over the critical exposure.
fn dose((_, power_w, critical, penetration): Machine, layers: &[(f64, Vec<Vector>)], [x, y, z]: [f64; 3]) -> f64 {
    let light = |vector @ Vector { ends: [a, b], s_mm, .. }: &Vector| {
        let (length_mm, to) = (vector.length_mm(), [x - a[0], y - a[1]]);
        let [along_mm, across_mm] =
            [to[0] * (b[0] - a[0]) + to[1] * (b[1] - a[1]), to[0] * (b[1] - a[1]) - to[1] * (b[0] - a[0])]
                .map(|product| product / length_mm);
        let [from_mm, to_mm] = [along_mm - 0.4, along_mm + 0.4].map(|mm| mm.clamp(0.0, length_mm));
        let bell = |step: u32| {
            let ahead_mm = from_mm + (to_mm - from_mm) * (f64::from(step) + 0.5) / 16.0 - along_mm;
            (-2.0 * (ahead_mm * ahead_mm + across_mm * across_mm) / 0.125f64.powi(2)).exp()
        };
        if across_mm.abs() < 0.4 { s_mm * (to_mm - from_mm) * (0..16).map(bell).sum::<f64>() / 16.0 } else { 0.0 }
    };
    let later = layers.iter().filter(|(top_mm, _)| (z..z + 7.0 * penetration).contains(top_mm));
    let sum: f64 = later
        .map(|(top_mm, vectors)| ((z - top_mm) / penetration).exp() * vectors.iter().map(light).sum::<f64>())
        .sum();
    1e5 * FRAC_2_PI * power_w / 0.125f64.powi(2) * sum / critical
}

/// Holds that the resin gels within some distance of a point of the surface, along its normal.
#[track_caller]
fn assert_gels_at(machine: Machine, job: &Sandbox, point: [f64; 3], normal: [f64; 3], within_mm: f64) {
    let layers = layers(&job.text("job/part.gcode"));
    let [inside, outside] =
        [-within_mm, within_mm].map(|mm| dose(machine, &layers, [0, 1, 2].map(|i| point[i] + mm * normal[i])));
    assert!(inside > 1.0 && outside < 1.0, "{inside} to {outside} round {point:?}");
}

#[test]
fn walls_gel_on_the_outline_whether_upright_or_leaning() {
    for (machine, thickness_mm, lean) in
        [(SLA_250, 0.1, 0.0f64), (SLA_250, 0.05, 0.0), (SLA_7000, 0.1, 0.2), (SLA_250, 0.1, -0.5)]
    {
        let wall = prism(&[[-3.0, 0.0], [3.0, 0.0], [3.0 + 2.5 * lean, 2.5], [-3.0 - 2.5 * lean, 2.5]], [0.0, 4.0]);
        let job = compiled(&wall, &format!("-m {} --as-is --layer-height {thickness_mm}", machine.0));
        let z_mm = 1.0 + thickness_mm / 2.0;
        assert_gels_at(machine, &job, [3.0 + z_mm * lean, 0.0, z_mm], [1.0, 0.0, 0.0], 0.008);
    }
}

/// A ledge on a post, with its underside at some height.
fn ledge(underside_mm: f64, top_mm: f64) -> Vec<Triangle> {
    [cuboid([0.0; 3], [1.0, 4.0, top_mm]), cuboid([0.5, 0.0, underside_mm], [6.0, 4.0, top_mm])].concat()
}

#[test]
fn level_underside_gels_at_its_own_height_with_any_overcures() {
    let cases = [(1.0, 0.01, 0.05), (1.0, 0.02, 0.05), (1.04, 0.05, 0.05), (0.96, 0.0, 0.1), (1.02, 0.12, 0.02)];
    for ((underside_mm, hatch_mm, skin_mm), machine) in
        cases.into_iter().zip([SLA_250, SLA_250, SLA_7000].into_iter().cycle())
    {
        let overcures = format!("--set hatch_overcure_mm={hatch_mm} --set skin_overcure_mm={skin_mm}");
        let job = compiled(&ledge(underside_mm, 2.5), &format!("-m {} --as-is {overcures}", machine.0));
        assert_gels_at(machine, &job, [1.0, 0.0, underside_mm], [0.0, 0.0, -1.0], 0.003);
    }
}

#[test]
fn ledge_thinner_than_a_layer_cures_through_that_layer() {
    assert_gels_at(
        SLA_250,
        &compiled(&ledge(1.04, 1.1), "-m sla-250 --as-is"),
        [1.0, 0.0, 1.0],
        [0.0, 0.0, -1.0],
        0.003,
    );
}

#[test]
fn adaptive_layers_and_a_chosen_spacing_each_get_their_own_exposure() {
    let house = prism(&[[0.0, 0.0], [30.0, 0.0], [30.0, 2.0], [20.0, 3.0], [0.0, 3.0]], [0.0, 30.0]);
    let job = compiled(&house, "-m sla-250 --as-is --set max_cusp_mm=0.06");
    let adapted = layers(&job.text("job/part.gcode"));
    let thicknesses_mm: Vec<f64> = adapted.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    assert!(thicknesses_mm[1] > 1.5 * thicknesses_mm[thicknesses_mm.len() - 3], "{thicknesses_mm:?}");
    for (thickness_mm, (_, vectors)) in thicknesses_mm.iter().zip(&adapted[1..]) {
        assert_near(area_depth_mm(SLA_250, vectors), thickness_mm + 0.05, 0.01);
    }
    verdict(&job, "job", true);

    let bounds = "--set min_hatch_spacing_mm=0.06 --set max_hatch_spacing_mm=0.08";
    let job = compiled(&block(), &format!("-m sla-250 --rotate 0,0,0 --set choose_hatch_spacing=true {bounds}"));
    let (_, vectors) = &layers(&job.text("job/part.gcode")).into_iter().rev().nth(5).unwrap();
    let hatch_mm: f64 = of(vectors, "hatch").map(Vector::length_mm).sum();
    assert!((0.059..0.081).contains(&(19.8 * 19.8 / hatch_mm)), "{hatch_mm}");
    assert_near(area_depth_mm(SLA_250, vectors), 0.15, 0.01);
}

#[test]
fn corners_of_both_vats_are_scanned_slower_and_cure_as_deep() {
    for (machine, half_mm, mirror_mm) in [(SLA_250, 124.0, 650.0), (SLA_7000, 249.0, 1200.0f64)] {
        let pad = |at: f64| cuboid([at - 1.0, at - 1.0, 0.0], [at + 1.0, at + 1.0, 0.1]);
        let job = compiled(&[pad(-half_mm), pad(0.0), pad(half_mm)].concat(), &format!("-m {} --as-is", machine.0));
        for cure in job.report("job")["stages"]["exposure"]["cures"].as_object().unwrap().values() {
            for place in ["simulated_centre_depth_mm", "simulated_corner_depth_mm"] {
                assert_near(cure[place].as_f64().unwrap(), cure["depth_mm"].as_f64().unwrap(), 0.002);
            }
        }
        // The refracted beam spreads its energy by 1 / cos φ, and needs 1 / cos φ as long a path.
        let (_, vectors) = &layers(&job.text("job/part.gcode"))[0];
        let skin = of(vectors, "skin").find(|vector| vector.ends[0][0] > 100.0).unwrap();
        let from_centre_mm = half_mm * 2f64.sqrt();
        let cos = (1.0 - (from_centre_mm / from_centre_mm.hypot(mirror_mm) / 1.5).powi(2)).sqrt();
        assert_near(machine.3 * cos * (1e5 * machine.1 * skin.s_mm / 0.1 / cos / machine.2).ln(), 0.15, 0.002);
    }
}

#[test]
fn power_falls_where_the_galvo_is_too_slow_and_impossible_cures_are_refused() {
    let job = compiled(&block(), "-m sla-7000 --as-is");
    let (_, vectors) = &layers(&job.text("job/part.gcode"))[8];
    assert!(vectors.iter().all(|vector| vector.speed_mm_s <= 9500.01));
    let (hatch, needed_mj_cm2) = (of(vectors, "hatch").next().unwrap(), 6.73 * (0.15 / SLA_7000.3).exp());
    assert_near(0.8 * hatch.s_mm * hatch.speed_mm_s, needed_mj_cm2 * 1e-5 * 0.1 * 9500.0, 0.01);
    let fixed = "compile part.stl -m sla-7000 --as-is -o fixed --set min_laser_power_w=None";
    job.run(fixed).refused(&["too slow", "0.8 W", "9500"]);
    job.run("compile part.stl -m sla-250 --as-is -o deep --layer-height 1.5").refused(&["cannot deliver", "1.58 mm"]);
}

#[test]
fn wall_thinner_than_a_line_gets_a_centre_line_and_a_warning() {
    let job = compiled(&cuboid([0.0; 3], [10.0, 0.08, 2.0]), "-m sla-250 --as-is");
    let report = job.report("job");
    assert!(["centre-line", "thin-feature"].iter().all(|code| warning_codes(&report).contains(code)));
    for (_, vectors) in layers(&job.text("job/part.gcode")) {
        assert_near(of(&vectors, "contour").map(Vector::length_mm).sum(), 10.0, 0.02);
        assert!(vectors.iter().all(|vector| vector.ends[0][1] == 0.0));
    }
}

#[test]
fn island_is_named_as_it_is_and_otherwise_stands_on_webs_with_their_own_exposure() {
    let model = [cuboid([0.0; 3], [4.0, 4.0, 3.0]), cuboid([6.0, 0.0, 2.0], [10.0, 4.0, 3.0])].concat();
    assert!(warning_codes(&compiled(&model, "-m sla-250 --as-is").report("job")).contains(&"island"));
    for options in ["-m sla-250", "-m sla-250 --layer-height 0.05", "-m sla-7000"] {
        let job = compiled(&model, &format!("{options} --rotate 0,0,0"));
        assert_eq!(warning_codes(&job.report("job")), [""; 0]);
        assert_eq!(verdict(&job, "job", true)["islands"], 0);
    }
    let job = compiled(&model, "-m sla-250 --rotate 0,0,0 --set support_overcure_mm=0.2");
    let (_, vectors) = &layers(&job.text("job/part.gcode"))[20];
    assert_near(line_depth_mm(SLA_250, of(vectors, "support").find(|web| web.length_mm() > 0.9).unwrap()), 0.3, 0.01);
}

#[test]
fn corner_that_points_down_hangs_on_its_support_in_layers_of_any_thickness() {
    for (thickness_mm, turn) in [(0.05, "20,30,0"), (0.1, "50,10,0"), (0.2, "20,30,0")] {
        let options = format!("-m sla-250 --layer-height {thickness_mm} --rotate {turn}");
        assert_eq!(verdict(&compiled(&cuboid([0.0; 3], [5.0; 3]), &options), "job", true)["islands"], 0);
    }
}

#[test]
fn piece_that_would_cure_loose_over_an_underside_is_anchored() {
    let job = compiled(&cone(8.0, 14.0, 48), "-m sla-250 --rotate 40,20,0");
    let anchors = &job.report("job")["stages"]["anchors"];
    assert!(anchors["anchors"].as_u64() > Some(0) && anchors["loose_pieces"] == 0, "{anchors}");
    assert_eq!(verdict(&job, "job", true)["islands"], 0);
    job.run("compile part.stl -o bare -m sla-250 --rotate 40,20,0 --set anchors.as_is=true").ok();
    assert!(verdict(&job, "bare", false)["islands"].as_u64() > Some(0));
}

#[test]
fn hatch_is_called_open_where_two_lines_together_give_less_than_the_critical_exposure() {
    // Each gives half of it at W0 √((Cd / Dp + ln 2) / 2) from its middle, so at a spacing of 0.235 mm.
    for (spacing_mm, open) in [(0.22, false), (0.25, true)] {
        let job = compiled(&block(), &format!("-m sla-250 --as-is --set hatch_spacing_mm={spacing_mm}"));
        assert_eq!(warning_codes(&job.report("job")).contains(&"open-hatch"), open);
        verdict(&job, "job", !open);
    }
}

#[test]
fn pin_just_wider_than_a_line_bonds_in_every_layer() {
    let pin = |i: u32| {
        let (x_mm, width_mm) = (f64::from(i), 0.206 + 0.006 * f64::from(i));
        cuboid([x_mm, 0.0, 0.0], [x_mm + width_mm, width_mm, 1.0])
    };
    let job = compiled(&(0..20).flat_map(pin).collect::<Vec<_>>(), "-m sla-250 --as-is");
    let layers = layers(&job.text("job/part.gcode"));
    for pin in 0..20 {
        let centre = [1.003 * f64::from(pin) + 0.103 - 19.32 / 2.0, 0.003 * f64::from(pin) + 0.103 - 0.32 / 2.0];
        let depth_mm = 0.14 * dose(SLA_250, &layers[5..6], [centre[0], centre[1], layers[5].0]).ln();
        // At least the hatch's depth, and at most that of two contours and the hatch together.
        assert!((0.15..0.324).contains(&depth_mm), "pin {pin} cures {depth_mm} mm deep");
    }
}

#[test]
fn contour_that_touches_a_corner_of_the_layers_below_keeps_its_exposure() {
    // The cavity's outline has steps of 0.125 mm, which is how far contours lie inside it in layers of 0.2 mm.
    let egg: Vec<Triangle> =
        sphere(1.0, 24).iter().map(|facet| facet.map(|[x, y, z]| [6.0 * x, 8.0 * y, 11.0 * z])).collect();
    let job = compiled(&egg, "-m sla-250 --rotate 0,0,0 --layer-height 0.2 --set hollow_wall_mm=1.5");
    assert_eq!(verdict(&job, "job", true)["unbonded_layers"], 0);
}

#[test]
fn hole_through_a_wall_bonds_in_thick_and_adaptive_layers() {
    for options in ["--layer-height 0.2", "--set max_cusp_mm=0.05", "--as-is --set max_cusp_mm=0.05"] {
        let sandbox = Sandbox::default();
        sandbox.run(&format!("compile @fixtures/bracket.stl -m sla-250 -o job {options}")).ok();
        assert_eq!(verdict(&sandbox, "job", true)["unbonded_layers"], 0);
    }
}

#[test]
fn underside_passes_in_layers_thicker_than_its_tolerance() {
    let sandbox = compiled(&cuboid([0.0; 3], [10.0, 8.0, 4.0]), "-m sla-250 --rotate 0,0,0 --layer-height 0.3");
    assert_eq!(verdict(&sandbox, "job", true)["unbonded_layers"], 0);
}

#[test]
fn webs_are_refused_where_nothing_scans_them() {
    for machine in ["prusa-sl1s", "dmd-stack"] {
        let line = format!("compile @fixtures/bracket.stl -m {machine} --set support_style=Webs");
        Sandbox::default().run(&line).refused(&["support_style=Pillars"]);
    }
}

#[test]
fn material_without_a_working_curve_is_named() {
    Sandbox::default()
        .write("bare.ron", "(settings: (density_g_cm3: 1.1))")
        .run("check sla-250 --material bare.ron")
        .refused(&["needs a value", "`bare` has none"]);
}

#[test]
fn every_pattern_builds_a_sphere() {
    for pattern in ["Plain", "Alternating", "Weave", "StarWeave", "Aces"] {
        let options = format!("-m sla-250 --set pattern={pattern} --set hatch_angle_deg=20 --set contours=2");
        verdict(&compiled(&sphere(4.0, 16), &options), "job", true);
    }
}

#[test]
fn thin_and_adaptive_layers_build_a_sphere() {
    for options in ["--layer-height 0.03", "--set max_cusp_mm=0.05"] {
        verdict(&compiled(&sphere(5.0, 16), &format!("-m sla-250 --as-is {options}")), "job", true);
    }
}

#[test]
fn fitted_speeds_halve_the_error_of_a_30_degree_underside() {
    // A funnel that is nearly all underside, as the verifier's own simulation sees it.
    let wedge = prism(
        &[[-0.5, 0.0], [0.5, 0.0], [0.5 + 12.0, 12.0 * (PI / 6.0).tan()], [-12.5, 12.0 * (PI / 6.0).tan()]],
        [0.0, 12.0],
    );
    let rms_mm = |undersides: &str| {
        let job = compiled(&wedge, &format!("-m sla-250 --as-is --set undersides={undersides}"));
        let slope = job.report("job")["stages"]["exposure"]["slopes"][0].clone();
        (verdict(&job, "job", true)["deviation"]["rms_mm"].as_f64().unwrap(), slope)
    };
    let [(plain_mm, _), (fitted_mm, slope)] = ["Plain", "Fitted"].map(rms_mm);
    assert!(fitted_mm < plain_mm / 2.0, "{fitted_mm} against {plain_mm}");
    assert_eq!(slope["inclination_deg"], 30.0);
    assert!(slope["fitted_rms_mm"].as_f64().unwrap() < slope["plain_rms_mm"].as_f64().unwrap() / 2.0);
}

#[test]
fn print_through_thickens_a_ledge_only_if_it_is_not_allowed_for() {
    let ledge = [cuboid([0.0; 3], [2.0, 20.0, 1.0]), cuboid([0.0, 0.0, 1.0], [20.0, 20.0, 3.0])].concat();
    let extra_mm = |undersides: &str| {
        let job = compiled(&ledge, &format!("-m sla-250 --as-is --set undersides={undersides}"));
        let verdict = verdict(&job, "job", true);
        (verdict["built_mm3"].as_f64().unwrap() - verdict["model_mm3"].as_f64().unwrap()) / (18.0 * 20.0)
    };
    // The overcure and Dp · ln(1 / (1 - exp(-0.1 / Dp))) add 0.144 mm, which passes the middle of one more layer.
    assert!(extra_mm("Plain") > 0.09 && extra_mm("Stepped").abs() < 0.02 && extra_mm("Fitted").abs() < 0.02);
}

#[test]
fn doubled_feed_fails_in_a_job_a_layer_a_hatch_line_or_a_contour() {
    let job = compiled(&block(), "-m sla-250 --as-is");
    let good = job.text("job/part.gcode");
    verdict(&job, "job", true);
    let doubled = |chosen: &dyn Fn(&str, usize) -> bool| {
        let (mut layer, mut count) = ("", 0);
        let edit = |line| {
            if let Some(mark) = str::strip_prefix(line, "; layer ") {
                (layer, count) = (mark.split(' ').next().unwrap(), 0);
            }
            let scans = line.starts_with("G1 X") || line.starts_with("G1 Y");
            count += usize::from(scans);
            let word = |word: &str| match word.strip_prefix('F').filter(|_| scans && chosen(layer, count)) {
                Some(feed) => format!("F{}", 2.0 * feed.parse::<f64>().unwrap()),
                None => word.into(),
            };
            line.split(' ').map(word).collect::<Vec<_>>().join(" ") + "\n"
        };
        job.write("job/part.gcode", good.lines().map(edit).collect::<String>());
        let finding = verdict(&job, "job", false)["findings"][0].clone();
        assert!(finding["code"] == "underexposed" && finding.to_string().contains("feed rate"), "{finding}");
        finding
    };
    doubled(&|_, _| true);
    assert_eq!(doubled(&|layer, _| layer == "8")["layer"], 8);
    assert!(doubled(&|layer, count| layer == "8" && count == 1).to_string().contains("contour"));
    let line = doubled(&|layer, count| layer == "8" && count == 60);
    assert_near(line["place_mm"][1].as_f64().unwrap(), layers(&good)[8].1[59].ends[0][1], 0.001);
}

#[test]
fn support_that_loses_its_overcure_fails() {
    let job = compiled(&cuboid([0.0; 3], [10.0, 8.0, 1.0]), "-m sla-250 --rotate 0,0,0");
    let good = job.text("job/part.gcode");
    let [start, end] = [30, 31].map(|layer| good.find(&format!("; layer {layer} ")).unwrap());
    let double = |word: &str| match word.strip_prefix('F').and_then(|feed| feed.trim_end().parse::<f64>().ok()) {
        Some(feed) => format!("F{}{}", 2.0 * feed, &word[word.len() - 1..]),
        None => word.into(),
    };
    let layer: String = good[start..end].split_inclusive([' ', '\n']).map(double).collect();
    job.write("job/part.gcode", [&good[..start], &layer, &good[end..]].concat());
    let finding = &verdict(&job, "job", false)["findings"][0];
    assert!(finding["code"] == "underexposed" && finding["layer"] == 30, "{finding}");
    // Its outlines alone begin above the plate, on supports that are in another file.
    verdict(&job, "job/part.slc -m sla-250 --model part.stl", true);
}

#[test]
fn knife_edge_passes_though_it_is_a_line_wide() {
    let blade = prism(&[[0.0, 0.0], [15.0, 0.0], [15.0, 1.3]], [0.0, 6.0]);
    let job = compiled(&blade, "-m sla-250 --rotate 90,0,0");
    assert!(warning_codes(&job.report("job")).contains(&"centre-line"));
    verdict(&job, "job", true);
}

#[test]
fn anchors_of_a_twisted_star_keep_to_its_outline() {
    let point = |corner: usize, level: usize| {
        let (angle, radius) =
            (std::f64::consts::TAU * corner as f64 / 64.0 + 0.05 * level as f64, [4.2, 5.0][corner % 4 / 2]);
        [radius * angle.cos(), radius * angle.sin(), 0.5 * level as f64]
    };
    let mut star = Vec::new();
    for (a, b) in (0..64).map(|corner| (corner, (corner + 1) % 64)) {
        star.extend([[[0.0; 3], point(b, 0), point(a, 0)], [[0.0, 0.0, 2.0], point(a, 4), point(b, 4)]]);
        for (low, high) in (0..4).map(|level| (level, level + 1)) {
            star.extend([
                [point(a, low), point(b, low), point(b, high)],
                [point(a, low), point(b, high), point(a, high)],
            ]);
        }
    }
    let job = compiled(&star, "-m sla-250 --rotate 0,0,0");
    assert!(job.report("job")["stages"]["anchors"]["anchors"].as_u64() > Some(0));
    verdict(&job, "job", true);
    for (top_mm, vectors) in layers(&job.text("job/part.gcode")).iter().filter(|layer| layer.0 > 5.05) {
        for [from, to] in
            of(vectors, "contour").map(|vector| vector.ends).filter(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1]) > 1.0)
        {
            let [x, y] = [0, 1].map(|axis| (from[axis] + to[axis]) / 2.0);
            let corner = (y.atan2(x) - 0.1 * (top_mm - 5.05)) / std::f64::consts::TAU * 64.0;
            // The floor of a gap lies between corners 0 and 1 of every four.
            assert!(corner.rem_euclid(4.0) > 1.0 || x.hypot(y) < 4.2 + 0.125 / 2.0, "{from:?} to {to:?} at {top_mm}");
        }
    }
}

#[test]
fn cli_and_slc_files_verify_alone_and_are_refused_when_cut_short() {
    let job = Sandbox::default();
    for (encoding, file, place) in [("Ascii", "cli", "line"), ("Binary", "cli", "byte"), ("Binary", "slc", "byte")] {
        job.run(&format!(
            "compile @fixtures/bracket.stl -m sla-250 --as-is --scale 0.4 -o job --set encoding={encoding}"
        ))
        .ok();
        let (name, bytes) = (format!("alone/part.{file}"), job.bytes(&format!("job/bracket.{file}")));
        job.write(&name, &bytes);
        verdict(&job, &format!("{name} -m sla-250 --model @fixtures/bracket.stl --scale 0.4"), true);
        verdict(&job, &format!("{name} -m sla-250 --model @fixtures/bracket.stl --scale 0.43"), false);
        job.write(&format!("job/bracket.{file}"), &bytes[..bytes.len() / 2]).run("verify job").refused(&[file, place]);
    }
}

#[test]
fn file_from_another_job_is_noticed() {
    let (job, other) = (compiled(&block(), "-m sla-250"), compiled(&cuboid([0.0; 3], [20.0, 17.0, 1.5]), "-m sla-250"));
    for file in ["part.cli", "part.slc", "part.supports.slc"] {
        let (path, ending) = (format!("job/{file}"), &file[4..]);
        let own = job.bytes(&path);
        let finding = verdict(job.write(&path, other.bytes(&path)), "job", false)["findings"][0].clone();
        assert!(finding["code"] == "files-disagree" && finding.to_string().contains(ending), "{finding}");
        job.write(&path, own);
    }
}

#[test]
fn windowpane_measurements_give_back_the_resin_in_any_locale() {
    for machine in [SLA_250, SLA_7000] {
        let lab = Sandbox::default();
        lab.run(&format!("calibrate -m {} -o test", machine.0)).ok();
        let (_, last) = layers(&lab.text("test/calibration.gcode")).pop().unwrap();
        // A resin of Ec 11 and Dp 0.17, exposed by the G-code itself, and a German spreadsheet.
        let mut table = String::from("\u{feff}pane;exposure_mj_cm2;thickness (µm)\r\n");
        for row in lab.text("test/measurements.csv").lines().skip(1) {
            let cells: Vec<f64> = row.split(',').filter_map(|cell| cell.parse().ok()).collect();
            let near = |vector: &&Vector| {
                (vector.ends[0][0].midpoint(vector.ends[1][0]) - cells[1]).abs() < 1.0
                    && (vector.ends[0][1] - cells[2]).abs() < 2.0
            };
            let exposure_mj_cm2: f64 =
                of(&last, "skin").filter(near).map(|line| 1e5 * machine.1 * line.s_mm / 4.0).sum();
            let depth_um = 170.0 * (exposure_mj_cm2 / 11.0).ln();
            table += &format!("{};{};{depth_um:.2}\r\n", cells[0], cells[3]).replace('.', ",");
        }
        lab.write("resin.csv", &table).run(&format!("calibrate -m {} --fit resin.csv -o fit", machine.0)).ok();
        let fit = &lab.report("fit")["stages"]["fit"];
        assert_near(fit["critical_exposure_mj_cm2"].as_f64().unwrap(), 11.0, 0.002);
        assert_near(fit["penetration_depth_mm"].as_f64().unwrap(), 0.17, 0.002);
        assert!(lab.text("fit/fit.svg").contains("<circle") && lab.text("fit/residuals.csv").lines().count() == 9);

        lab.write("part.stl", stl(&block()));
        lab.run(&format!("compile part.stl -m {} --as-is --material fit/material.ron -o job", machine.0)).ok();
        assert_near(area_depth_mm(("", machine.1, 11.0, 0.17), &layers(&lab.text("job/part.gcode"))[8].1), 0.15, 0.01);

        lab.write("few.csv", table.lines().take(3).collect::<Vec<_>>().join("\n"));
        lab.run(&format!("calibrate -m {} --fit few.csv -o few", machine.0)).refused(&["too few", "there are 2"]);
    }
}

#[test]
fn good_job_passes_with_a_tolerance_as_fine_as_the_simulation() {
    let sandbox = Sandbox::default();
    sandbox.write("plate.stl", stl(&cuboid([0.0; 3], [20.0, 12.0, 2.0])));
    sandbox.run("compile plate.stl -m sla-250 --set beam_radius_mm=0.2 --as-is -o job").ok();
    assert!(sandbox.run("verify job").ok().stdout.contains("coarse-simulation"));
}

#[test]
fn backend_refuses_a_move_faster_than_the_machine() {
    let sandbox = Sandbox::default();
    sandbox.write("plate.stl", stl(&cuboid([0.0; 3], [2.0; 3])));
    sandbox
        .run("compile plate.stl -m sla-250 --as-is -o job --set gcode.max_speed_mm_s=100")
        .refused(&["reaches 100 mm/s"]);
}

#[test]
fn cli_file_has_a_label_for_supports_only_if_it_has_any() {
    for (options, labels) in [("--as-is", 1), ("--as-is --set cli.encoding=Ascii", 1), ("--rotate 0,0,0", 2)] {
        let job = compiled(&cuboid([0.0; 3], [4.0, 4.0, 1.0]), &format!("-m sla-250 {options}"));
        assert_eq!(String::from_utf8_lossy(&job.bytes("job/part.cli")).matches("$$LABEL").count(), labels);
        verdict(&job, "job", true);
    }
}
