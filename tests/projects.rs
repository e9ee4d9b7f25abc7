//! Slicers' projects: their cuts in every process, and their blockers and enforcers on the plate.

use std::io::{Cursor, Write};

use serde_json::Value;

use crate::support::{Sandbox, Triangle, cuboid, warning_codes};

const MACHINE: &str = r#"(format: 1, description: "Coarse", extends: "png-stack",
    settings: (build_volume_mm: (90, 90, 60), screen_mm: (90, 90), pixels: (450, 450), layer_height_mm: 0.1))"#;

/// A sandbox with `part.3mf`, a PrusaSlicer project of one object with these volumes.
fn sandbox(volumes: &[(&str, Vec<Triangle>)]) -> Sandbox {
    placed_at(volumes, &[60])
}

/// The same with an instance at each of these x.
fn placed_at(volumes: &[(&str, Vec<Triangle>)], places_mm: &[u32]) -> Sandbox {
    let item = |x: &u32| format!("<item objectid='1' transform='1 0 0 0 1 0 0 0 1 {x} 40 0'/>");
    let items: String = places_mm.iter().map(item).collect();
    let (mut vertices, mut triangles, mut config, mut count) = (String::new(), String::new(), String::new(), 0);
    for (kind, facets) in volumes {
        config += &format!("<volume firstid='{count}' lastid='{}'>", count + facets.len() - 1);
        config += &format!("<metadata key='volume_type' value='{kind}'/></volume>");
        for facet in facets {
            vertices.extend(facet.map(|[x, y, z]| format!("<vertex x='{x}' y='{y}' z='{z}'/>")));
            triangles += &format!("<triangle v1='{}' v2='{}' v3='{}'/>", 3 * count, 3 * count + 1, 3 * count + 2);
            count += 1;
        }
    }
    let model = format!(
        "<model><resources><object id='1'><mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>\
         </object></resources><build>{items}</build></model>"
    );
    let config = format!("<config><object id='1'>{config}</object></config>");
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [("3D/3dmodel.model", model), ("Metadata/Slic3r_PE_model.config", config)] {
        writer.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    let sandbox = Sandbox::default();
    sandbox.write("coarse.ron", MACHINE).write("part.3mf", writer.finish().unwrap().into_inner());
    sandbox
}

fn compile(sandbox: &Sandbox, options: &str) -> Value {
    sandbox.run(&format!("compile part.3mf -m coarse.ron -o job {options}")).ok();
    sandbox.report("job")
}

/// The lit pixels of a layer, in mm from the middle of the plate along x. The sign of x is the screen's.
fn lit_x_mm(sandbox: &Sandbox, layer: usize) -> Vec<f64> {
    let mut reader =
        png::Decoder::new(Cursor::new(sandbox.bytes(&format!("job/layers/{layer:05}.png")))).read_info().unwrap();
    let mut greys = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut greys).unwrap();
    (0..greys.len()).filter(|at| greys[*at] > 0).map(|at| ((at % 450) as f64 + 0.5) * 0.2 - 45.0).collect()
}

#[test]
fn notch_and_sunk_base_are_cut_for_masks_scans_and_sheets() {
    let sandbox = sandbox(&[
        ("ModelPart", cuboid([0.0, 0.0, -1.0], [10.0, 10.0, 2.0])),
        ("NegativeVolume", cuboid([5.0, 5.0, 1.0], [15.0, 15.0, 2.0])),
    ]);
    for machine in ["prusa-sl1s", "sla-250", "lom-paper"] {
        sandbox.run(&format!("compile part.3mf -m {machine} --as-is --strict --set layer_height_mm=0.1 -o job")).ok();
        let report = sandbox.report("job");
        assert!(
            (report["volume_mm3"].as_f64().unwrap() / 175.0 - 1.0).abs() < 0.005,
            "{machine}: {}",
            report["volume_mm3"]
        );
        assert!(warning_codes(&report).contains(&"sunk"));
        sandbox.run("verify job").ok();
    }
}

/// A slab that stands on its edge in the project, with a blocker beside the middle of one face. Turned by 90° about x,
/// it lies flat, 24 mm long, on a blocker 8 mm wide that reaches the plate.
fn slab_with_blocker() -> Sandbox {
    sandbox(&[
        ("ModelPart", cuboid([-6.0, 0.0, 0.0], [6.0, 0.5, 3.0])),
        ("SupportBlocker", cuboid([-2.0, -9.0, -4.0], [2.0, 0.25, 7.0])),
    ])
}

#[test]
fn no_support_enters_a_blocker_that_was_scaled_and_turned() {
    let sandbox = slab_with_blocker();
    compile(&sandbox, "--scale 2 --rotate 90,0,0 --strict");
    for layer in 0..49 {
        let lit = lit_x_mm(&sandbox, layer);
        assert!(lit.iter().any(|x| *x < -4.0) && lit.iter().any(|x| *x > 4.0), "layer {layer}");
        assert!(lit.iter().all(|x| x.abs() > 4.0), "layer {layer}");
    }
    // Turned the other way, the blocker is on top.
    compile(&sandbox, "--scale 2 --rotate -90,0,0 --strict");
    assert!(lit_x_mm(&sandbox, 48).iter().any(|x| x.abs() < 2.0));
}

#[test]
fn each_copy_has_its_own_blocker_and_not_its_neighbours() {
    let sandbox = slab_with_blocker();
    let tips = |options: &str| {
        let report = compile(&sandbox, &format!("--scale 2 --strict {options}"));
        report["stages"]["supports"]["tips"].as_f64().unwrap()
    };
    let (blocked, free, four) = (tips("--rotate 90,0,0"), tips("--rotate -90,0,0"), tips("--rotate 90,0,0 --copies 4"));
    assert!(blocked < free && (four / 4.0 - blocked).abs() < (four / 4.0 - free).abs(), "{blocked} {free} {four}");
}

#[test]
fn enforcer_gets_tips_under_a_bridge_that_needs_none() {
    let bridge = [([0.0, 0.0], [4.0, 8.0]), ([6.5, 0.0], [10.5, 8.0]), ([0.0, 6.0], [10.5, 8.0])]
        .map(|([x0, z0], [x1, z1])| cuboid([x0, 0.0, z0], [x1, 9.0, z1]));
    let with = |low_mm: f64| {
        let enforcer = cuboid([4.5, -1.0, low_mm], [6.0, 10.0, low_mm + 1.0]);
        let sandbox = sandbox(&[("ModelPart", bridge.concat()), ("SupportEnforcer", enforcer)]);
        let report = compile(&sandbox, "--rotate 0,0,0 --set lift_mm=0");
        let is_idle = warning_codes(&report).contains(&"idle-enforcer");
        (report["stages"]["supports"]["tips"].as_u64().unwrap(), is_idle)
    };
    // 9 mm take a tip in the middle and one 3 mm to each side.
    assert_eq!([with(5.5), with(9.0)], [(3, false), (0, true)]);
}

#[test]
fn machine_may_replace_a_stage_that_hands_zones_on() {
    let sandbox = slab_with_blocker();
    let machine = r#"(format: 1, extends: "base/model", stages: [
        (id: "orient", stage: "shrinkage"),
        (id: "plan", inputs: (style: None)),
        (id: "slice", inputs: (mesh: "orient", plan: "plan")),
    ])"#;
    let base = r#"(format: 1, extends: "base/resin", settings: (build_volume_mm: (200, 200, 200)))"#;
    sandbox.write("base.ron", base).write("own.ron", machine.replace("base/model", "base.ron"));
    sandbox.run("check own.ron").ok();
}

#[test]
fn supports_closer_than_their_width_are_refused() {
    let sandbox = slab_with_blocker();
    for command in ["check coarse.ron", "compile part.3mf -m coarse.ron -o job"] {
        sandbox
            .run(&format!("{command} --set support_spacing_mm=0.2"))
            .refused(&["support_spacing_mm is 0.2", "1 mm wide"]);
    }
    sandbox.run("check coarse.ron --set support_spacing_mm=0.2 --set supports=false").ok();
    sandbox.run("check coarse.ron --set support_spacing_mm=0.5 --set pillar_diameter_mm=0.5").ok();
}

#[test]
fn objects_of_several_plates_are_packed_whole_whatever_the_turn() {
    let parts = [0.0, 3.0].map(|z| ("ModelPart", cuboid([0.0, 0.0, z], [5.0, 4.0, z + 1.0])));
    let sandbox = placed_at(&parts, &[60, 400]);
    for options in ["--set orientations=Axes", "--rotate 0,90,0", "--set choose_orientation=false", "--as-is"] {
        let report = compile(&sandbox, &format!("--layer-height 0.2 {options}"));
        assert!(warning_codes(&report).contains(&"repacked"), "{options}");
        let box_mm3 = |part: &Value| (0..3).map(|axis| part["size_mm"][axis].as_f64().unwrap()).product::<f64>();
        let boxes_mm3: Vec<_> = report["stages"]["orient"]["parts"].as_array().unwrap().iter().map(box_mm3).collect();
        assert_eq!(boxes_mm3, [80.0; 2], "{options}");
    }
}

#[test]
fn machine_that_does_not_wire_the_zones_warns_of_blockers() {
    let sandbox = slab_with_blocker();
    assert!(!warning_codes(&compile(&sandbox, "--as-is")).contains(&"dropped-settings"));
    sandbox.write("coarse.ron", r#"(stages: [(id: "import"), (id: "orient", inputs: (mesh: "import"))])"#);
    assert_eq!(warning_codes(&compile(&sandbox, "")), ["dropped-settings"]);
}
