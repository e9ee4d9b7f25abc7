//! Model files, good and bad.

use crate::support::{Sandbox, Triangle, cuboid, sphere, stl, warning_codes};

/// Coarse pixels keep the jobs quick: the volume comes from the sections.
const MACHINE: &str = r#"(format: 1, description: "Coarse", extends: "png-stack",
    settings: (build_volume_mm: (200, 200, 200), screen_mm: (200, 200), pixels: (200, 200), layer_height_mm: 0.1))"#;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("coarse.ron", MACHINE);
    sandbox
}

/// The report of a job of these triangles, as they are.
#[track_caller]
fn compiled(triangles: &[Triangle]) -> serde_json::Value {
    let sandbox = sandbox();
    sandbox.write("part.stl", stl(triangles)).run("compile part.stl -m coarse.ron --as-is -o out").ok();
    sandbox.report("out")
}

fn volume_mm3(report: &serde_json::Value) -> f64 {
    report["volume_mm3"].as_f64().unwrap()
}

fn inverted(triangles: &[Triangle]) -> Vec<Triangle> {
    triangles.iter().map(|&[a, b, c]| [a, c, b]).collect()
}

/// A seeded sequence of numbers (SplitMix64).
struct Dice(u64);

impl Dice {
    /// A number from -1 to 1.
    fn roll(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) as i64 as f64 / i64::MAX as f64
    }

    fn below(&mut self, count: usize) -> usize {
        (self.roll().abs() * count as f64) as usize % count
    }

    /// Turns triangles about each axis, moves them up to a metre away, and shuffles them and their corners.
    fn scramble(&mut self, triangles: &mut [Triangle]) {
        for axis in 0..3 {
            let ((sin, cos), shift, next) = ((self.roll() * 3.2).sin_cos(), self.roll() * 500.0, (axis + 1) % 3);
            for point in triangles.as_flattened_mut() {
                (point[axis], point[next]) =
                    (cos * point[axis] - sin * point[next] + shift, sin * point[axis] + cos * point[next]);
            }
        }
        for index in 0..triangles.len() {
            triangles[index].rotate_left(self.below(3));
            triangles.swap(index, self.below(index + 1));
        }
    }

    /// Does one kind of damage, and returns the codes of which a warning must have one.
    fn damage(&mut self, kind: usize, triangles: &mut Vec<Triangle>) -> &'static [&'static str] {
        let at = self.below(triangles.len());
        let [a, b, c] = triangles[at];
        match kind {
            0 => {
                *triangles = inverted(triangles);
                &["inside-out"]
            }
            1 => {
                triangles.as_flattened_mut().iter_mut().for_each(|point| point[0] = -point[0]);
                &["inside-out"]
            }
            2 => {
                triangles.iter_mut().skip(at % 9).step_by(9).for_each(|triangle| triangle.swap(0, 1));
                &["flipped-facets", "repeated-facets", "stray-sheets"]
            }
            3 => {
                triangles.extend([[a, b, c], triangles[(at + 5) % triangles.len()]]);
                &["repeated-facets", "stray-sheets"]
            }
            4 => {
                triangles.extend([[a, a, b], [c, c, c]]);
                &["zero-area-facets"]
            }
            5 => {
                triangles.as_flattened_mut().as_flattened_mut().iter_mut().for_each(|x| *x += 0.002 * self.roll());
                &["cracks"]
            }
            6 => {
                triangles.remove(at);
                &["holes", "stray-sheets", "repeated-facets"]
            }
            _ => {
                triangles.push([a, b, c].map(|point| point.map(|x| x + 6.0 * self.roll())));
                &["stray-sheets"]
            }
        }
    }
}

/// Shapes, and their volumes by arithmetic.
fn shapes() -> Vec<(Vec<Triangle>, f64)> {
    let block = cuboid([0.0; 3], [12.0, 10.0, 8.0]);
    let with = |other: Vec<Triangle>| [block.clone(), other].concat();
    let ball = sphere(7.0, 10);
    let cone = |[a, b, c]: &Triangle| {
        (0..3).map(|k| a[k] * (b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3])).sum::<f64>() / 6.0
    };
    vec![
        (ball.clone(), ball.iter().map(cone).sum()),
        (with(inverted(&cuboid([2.0; 3], [8.0, 7.0, 6.0]))), 960.0 - 120.0),
        (with(cuboid([6.0, 5.0, 4.0], [16.0, 15.0, 9.0])), 960.0 + 500.0 - 120.0),
        (with(cuboid([12.0, 0.0, 0.0], [17.0, 10.0, 8.0])), 960.0 + 400.0),
        (with(cuboid([12.0, 10.0, 0.0], [17.0, 15.0, 8.0])), 960.0 + 200.0),
        (with(cuboid([12.0, 10.0, 8.0], [17.0, 15.0, 13.0])), 960.0 + 125.0),
    ]
}

#[test]
fn sliced_volume_survives_any_motion_order_and_damage() {
    let mut dice = Dice(1);
    for (shape, (sound, exact_mm3)) in shapes().into_iter().enumerate() {
        for kind in 0..=8 {
            let mut triangles = sound.clone();
            dice.scramble(&mut triangles);
            let expected = if kind < 8 { dice.damage(kind, &mut triangles) } else { &[] };
            let report = compiled(&triangles);
            let (sliced_mm3, repairs) = (volume_mm3(&report), &report["stages"]["import"]["models"][0]["repairs"]);
            let case = format!("shape {shape}, damage {kind}: {sliced_mm3} for {exact_mm3} mm³, {repairs}");
            assert!((sliced_mm3 / exact_mm3 - 1.0).abs() < 0.005, "{case}");
            let told = warning_codes(&report).iter().any(|code| expected.contains(code));
            assert!(if kind < 8 { told } else { repairs.as_object().unwrap().is_empty() }, "{case}");
        }
    }
}

#[test]
fn faces_exactly_on_slicing_planes_lose_no_layer() {
    // Layers of 0.25 mm are cut at 0.125, 0.375 and so on, all exact in binary.
    let steps = [cuboid([0.0; 3], [10.0, 10.0, 1.125]), cuboid([0.0, 0.0, 1.125], [10.0, 10.0, 3.0])].concat();
    let sandbox = sandbox();
    sandbox
        .write("part.stl", stl(&steps))
        .run("compile part.stl -m coarse.ron --as-is --layer-height 0.25 -o out")
        .ok();
    assert!((volume_mm3(&sandbox.report("out")) - 300.0).abs() < 1e-6);
}

#[test]
fn repair_is_one_warning_with_count_and_place_which_strict_refuses() {
    let mut block = cuboid([0.0; 3], [9.0; 3]);
    block[0].swap(0, 1);
    block[5].swap(0, 1);
    let sandbox = sandbox();
    let run = sandbox.write("part.stl", stl(&block)).run("compile part.stl -m coarse.ron --as-is -o out").ok();
    assert!(run.stderr.contains("turned 2 flipped facets") && run.stderr.contains("x 3, y 6, z 0"), "{}", run.stderr);
    assert_eq!(warning_codes(&sandbox.report("out")), ["flipped-facets"]);
    sandbox.run("compile part.stl -m coarse.ron --as-is --strict -o strict").refused(&["2 flipped facets"]);
    assert!(!sandbox.path("strict").exists());
}

#[test]
fn repair_that_bears_on_the_volume_names_the_amount() {
    let [block, core, other] = [(0.0, 10.0), (1.0, 6.0), (3.0, 9.0)].map(|(low, high)| cuboid([low; 3], [high; 3]));
    let cases = [
        (inverted(&block), "inside-out shell (may affect 1000 mm³, 100.0% of the volume)"),
        ([block.clone(), inverted(&block)].concat(), "repeated facets (may affect 1000 mm³"),
        ([inverted(&block), inverted(&core)].concat(), "may be a cavity (may affect 125 mm³"),
        ([&block, &core[..8], &inverted(&core[8..])].concat(), "may be a cavity (may affect 125 mm³"),
        ([block.clone(), inverted(&core), inverted(&other)].concat(), "meet each other (may affect 27 mm³"),
        // A hemisphere on a circle of 50 mm² holds 133 mm³.
        (block[1..].to_vec(), "hole (may affect 132.9 mm³"),
        (sphere(9.0, 30)[1..].to_vec(), "filled 1 hole (at"),
    ];
    for (triangles, text) in cases {
        let warnings = compiled(&triangles)["warnings"].to_string();
        assert!(warnings.contains(text), "no {text:?} in {warnings}");
    }
}

#[test]
fn size_that_suggests_another_unit_names_the_flag() {
    let sandbox = sandbox();
    sandbox.write("inches.stl", stl(&cuboid([0.0; 3], [2.0, 1.0, 0.5])));
    let run = sandbox.run("compile inches.stl -m coarse.ron --as-is -o out").ok();
    assert!(run.stderr.contains("--unit in makes it 50.8 × 25.4 × 12.7 mm"), "{}", run.stderr);
    sandbox.run("compile inches.stl -m coarse.ron --as-is --unit in --scale 0.5 -o out").ok();
    assert!(warning_codes(&sandbox.report("out")).is_empty());
    assert_eq!(sandbox.report("out")["stages"]["import"]["models"][0]["size_mm"][0], 25.4);

    sandbox.write("metres.stl", stl(&cuboid([0.0; 3], [0.02; 3])));
    assert!(sandbox.run("compile metres.stl -m coarse.ron --as-is -o out").stderr.contains("--unit m makes it 20 ×"));
    sandbox.write("microns.stl", stl(&cuboid([0.0; 3], [2e4; 3])));
    sandbox.run("compile microns.stl -m coarse.ron --as-is -o out").refused(&["--unit um makes it 20 ×"]);
}

#[test]
fn models_of_any_name_and_format_share_a_job() {
    let sandbox = sandbox();
    let wedge = "v 0 0 0\nv 12 0 0\nv 0 10 0\nv 0 0 10\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n";
    sandbox.write("my parts/würfel 1.obj", stl(&cuboid([0.0; 3], [10.0; 3]))).write("楔.stl", wedge);
    sandbox.run_with(["compile", "my parts/würfel 1.obj", "楔.stl", "-m", "coarse.ron", "--as-is", "-o", "out"]).ok();
    assert!((volume_mm3(&sandbox.report("out")) - 1200.0).abs() < 0.1);
}

#[test]
fn mesh_is_the_same_on_any_number_of_threads() {
    let mut ball = sphere(5.0, 110);
    Dice(2).scramble(&mut ball);
    let sandbox = sandbox();
    sandbox.write("closed.stl", stl(&ball)).write("open.stl", stl(&ball[7..]));
    let [one, many] = [1, 8].map(|threads| {
        sandbox.run(&format!("compile closed.stl open.stl -m coarse.ron --as-is --threads {threads} -o out")).ok();
        sandbox.bytes("out/source/model.ply")
    });
    assert!(one == many);
}

#[test]
fn bad_model_is_refused_by_name_and_leaves_nothing() {
    let sandbox = sandbox();
    let block = stl(&cuboid([0.0; 3], [9.0; 3]));
    sandbox.write("empty.stl", "").write("cut.stl", &block[..300]).write("part.step", "ISO-10303-21;\n");
    sandbox.write("folder.stl/inside", "").write("part.sldprt", [7, 0, 0, 4, 1, 2]);
    let causes = [
        ("missing.stl", "no such file"),
        ("empty.stl", "empty"),
        ("cut.stl", "triangle 5 of 12"),
        ("part.step", "export it as STL"),
        ("part.sldprt", "SolidWorks"),
        ("folder.stl", "folder"),
    ];
    for (name, cause) in causes {
        sandbox.run(&format!("compile {name} -m coarse.ron -o out")).refused(&[name, cause]);
        assert!(!sandbox.path("out").exists());
    }
}

/// Every file under a folder.
#[cfg(unix)]
fn files_under(folder: &std::path::Path) -> Vec<std::path::PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
#[cfg(unix)]
fn name_stays_text_in_every_output() {
    let name = "=..,@cmd\nM999 \r$$STOP<script>&'.stl";
    let machines = [
        ("sla-250", [3.0, 3.0, 0.3]),
        ("prusa-sl1s", [3.0, 3.0, 0.1]),
        ("png-stack", [3.0, 3.0, 0.1]),
        ("dmd-film-gaussian", [0.1, 0.1, 0.04]),
        ("lom-paper", [9.0, 9.0, 0.3]),
        ("grbl-stack", [30.0, 30.0, 6.0]),
    ];
    for (machine, size_mm) in machines {
        let sandbox = Sandbox::default();
        sandbox.write(name, stl(&cuboid([0.0; 3], size_mm)));
        sandbox.run_with(["compile", name, "-m", machine, "--as-is", "-o", "out"]).ok();
        for path in files_under(&sandbox.path("")).into_iter().filter(|path| *path != sandbox.path(name)) {
            let shown = path.strip_prefix(sandbox.path("out")).expect("a file left the folder").to_str().unwrap();
            assert!(!shown.contains(['\n', '\r', '<']), "{machine}: {shown:?}");
            let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
            assert!(!text.contains("\nM999") && !text.contains("\r$$STOP"), "{machine}: {shown}");
            match path.extension().unwrap_or_default().to_str().unwrap() {
                "svg" | "html" => assert!(!text.contains("STOP<") && !text.contains("&'"), "{machine}: {shown}"),
                "csv" => assert!(!text.lines().any(|line| line.starts_with('=') || line.contains(",\"=")), "{shown}"),
                "cli" => assert!(!text.contains("$$STOP"), "{machine}: {shown}"),
                _ => {}
            }
        }
    }
}

#[test]
fn settings_past_a_limit_are_refused() {
    let sandbox = Sandbox::default();
    sandbox.write("part.stl", stl(&cuboid([0.0; 3], [20.0, 20.0, 240.0])));
    for (flags, cause) in [
        ("--layer-height 1e-9", "`layer_height_mm` is 1e-9, out of its range"),
        ("--layer-height 0.001", "the limit is 200000"),
        ("--set hatch.hatch_spacing_mm=0", "`hatch_spacing_mm` is 0, out of its range"),
        ("--scale 1e30", "out of its range"),
    ] {
        sandbox.run(&format!("compile part.stl -m sla-250 --as-is -o out {flags}")).refused(&[cause]);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn shells_that_touch_at_a_tilted_face_have_the_outlines_of_one_body() {
    let blocks =
        [([0.0; 3], [10.0, 10.0, 6.0]), ([0.0, 0.0, 6.0], [10.0, 4.0, 9.0]), ([0.0, 4.0, 6.0], [10.0, 10.0, 9.0])];
    for seed in 0..4 {
        let outline_bytes = |mut model: Vec<Triangle>| {
            let sandbox = sandbox();
            Dice(seed).scramble(&mut model);
            sandbox.write("part.stl", stl(&model)).run("compile part.stl -m sla-250 --as-is -o out").ok();
            sandbox.bytes("out/part.slc").len()
        };
        let parts = blocks.iter().flat_map(|(low, high)| cuboid(*low, *high)).collect();
        assert_eq!(outline_bytes(parts), outline_bytes(cuboid([0.0; 3], [10.0, 10.0, 9.0])), "seed {seed}");
    }
}

#[test]
fn plate_that_lies_between_two_sheets_is_warned_of() {
    let sandbox = sandbox();
    let table = [cuboid([0.0; 3], [10.0, 10.0, 9.0]), cuboid([0.0, 0.0, 9.0], [30.0, 30.0, 10.0])].concat();
    let run = sandbox.write("table.stl", stl(&table)).run("compile table.stl -m grbl-stack -o out").ok();
    assert!(run.stderr.contains("[coarse-layers]") && run.stderr.contains("only 50%"), "{}", run.stderr);
}

#[test]
fn shells_that_touch_at_a_face_have_one_contour() {
    let jobs = [
        cuboid([0.0; 3], [8.0, 4.0, 0.3]),
        [cuboid([0.0; 3], [3.0, 4.0, 0.3]), cuboid([3.0, 0.0, 0.0], [8.0, 4.0, 0.3])].concat(),
    ];
    let [whole_s, halves_s] = jobs.map(|triangles| {
        let sandbox = Sandbox::default();
        sandbox.write("part.stl", stl(&triangles)).run("compile part.stl -m sla-250 --as-is -o out").ok();
        assert_eq!(sandbox.text("out/part.gcode").matches("; feature contour").count(), 3);
        sandbox.report("out")["time_s"].as_f64().unwrap()
    });
    // A seam would add 8 mm of contour to each layer, which takes some milliseconds.
    assert!((whole_s - halves_s).abs() < 2e-3, "{whole_s} s and {halves_s} s");
}

/// An OBJ file in which each shell has vertices of its own.
fn obj_of_shells(shells: &[Vec<Triangle>]) -> String {
    let (mut text, mut count) = (String::new(), 0);
    for shell in shells {
        let mut points = Vec::new();
        for triangle in shell {
            let [a, b, c] = triangle.map(|point| {
                if !points.contains(&point) {
                    text += &format!("v {} {} {}\n", point[0], point[1], point[2]);
                    points.push(point);
                }
                count + 1 + points.iter().position(|known| *known == point).unwrap()
            });
            text += &format!("f {a} {b} {c}\n");
        }
        count += points.len();
    }
    text
}

#[track_caller]
fn compiled_obj(text: &str, options: &str) -> serde_json::Value {
    let sandbox = sandbox();
    sandbox.write("part.obj", text).run(&format!("compile part.obj -m coarse.ron --as-is -o out {options}")).ok();
    sandbox.report("out")
}

#[test]
fn two_sided_shells_and_filled_cavities_are_solid_in_any_order() {
    let [outer, core, beside] = [(0.0, 10.0), (2.0, 7.0), (20.0, 22.0)].map(|(x, to)| {
        let low = if x < 20.0 { x } else { 0.0 };
        cuboid([x, low, low], [to, low + to - x, low + to - x])
    });
    let brace = crate::support::prism(&[[0.0, 0.0], [2.0, 0.0], [12.0, 10.0], [10.0, 10.0]], [0.0, 2.0]);
    let cases = [
        (vec![outer.clone(), inverted(&outer)], 1000.0),
        (vec![outer.clone(), inverted(&beside), beside.clone()], 1008.0),
        (vec![outer.clone(), inverted(&outer), inverted(&core), core.clone(), beside], 883.0),
        // Two braces that cross, of which one was mirrored without turning its facets: 20 mm² each, less 2 shared.
        (vec![brace.clone(), brace.iter().map(|corners| corners.map(|[x, y, z]| [12.0 - x, y, z])).collect()], 76.0),
        (vec![outer.clone(), inverted(&core), core.clone()], 1000.0),
        (vec![outer.clone(), core.clone(), inverted(&core)], 1000.0),
        (vec![outer.clone(), inverted(&core), inverted(&core)], 875.0),
        (vec![outer.clone(), inverted(&core), inverted(&outer), core.clone()], 875.0),
    ];
    for (shells, wanted_mm3) in cases {
        for report in [compiled(&shells.concat()), compiled_obj(&obj_of_shells(&shells), "")] {
            assert!((volume_mm3(&report) / wanted_mm3 - 1.0).abs() < 0.005, "{wanted_mm3}: {}", report["volume_mm3"]);
        }
    }
    compiled_obj(&obj_of_shells(&[outer, inverted(&core), core]), "--strict");
}

#[test]
fn polygons_that_are_written_both_ways_count_once() {
    let outline = [[0, 0], [4, 0], [6, 2], [4, 4], [0, 4], [-2, 2]];
    let mut text: String = [0, 5].iter().flat_map(|z| outline.map(|[x, y]| format!("v {x} {y} {z}\n"))).collect();
    let sides = (1..=6).map(|at| vec![at, at % 6 + 1, at % 6 + 7, at + 6]);
    for face in sides.chain([(1..=6).rev().collect(), (7..=12).collect()]) {
        let corners: Vec<String> = face.iter().map(i32::to_string).collect();
        let backwards: Vec<String> = corners.iter().rev().cloned().collect();
        text += &format!("f {}\nf {}\n", corners.join(" "), backwards.join(" "));
    }
    assert!((volume_mm3(&compiled_obj(&text, "")) - 24.0 * 5.0).abs() < 0.01);
}

#[test]
fn plane_in_the_hairline_between_stacked_bodies_still_cuts_one() {
    let stacked = [cuboid([0.0; 3], [10.0, 10.0, 0.349_999_8]), cuboid([0.0, 0.0, 0.350_000_2], [10.0, 10.0, 1.0])];
    assert!((volume_mm3(&compiled_obj(&obj_of_shells(&stacked), "")) - 100.0).abs() < 0.01);
}

#[test]
fn body_between_two_planes_is_named() {
    let report = compiled(&[cuboid([0.0; 3], [10.0; 3]), cuboid([20.0, 0.0, 0.0], [30.0, 10.0, 0.04])].concat());
    assert_eq!(warning_codes(&report), ["part-too-thin"]);
}
