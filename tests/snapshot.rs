//! `layerc snapshot`, `--dump`, and the host as a library.

use crate::support::{Sandbox, cuboid, repository, stl};

const SNAPSHOT: &str = "snapshot part.stl -m sla-250 --as-is --file job.snap";

fn with_block() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("part.stl", stl(&cuboid([0.0; 3], [10.0, 5.0, 2.0])));
    sandbox
}

#[test]
fn model_scaled_by_a_thousandth_fails_and_says_by_how_much() {
    let sandbox = with_block();
    sandbox.run(&format!("{SNAPSHOT} --update")).ok();
    sandbox.write("part.stl", stl(&cuboid([0.0; 3], [10.01, 5.005, 2.002])));
    let run = sandbox.run(SNAPSHOT);
    assert_eq!(run.status, 1);
    for text in
        ["first stage that differs is `import`", "20 of 20 layers differ: 0-19", "area_mm2 was 50, is 50.1001 (+0.2"]
    {
        assert!(run.stdout.contains(text), "no {text} in {}", run.stdout);
    }
    sandbox.run(&format!("{SNAPSHOT} --tolerance 20")).ok();
    assert_eq!(sandbox.run(&format!("{SNAPSHOT} --tolerance 0.1")).status, 1);
}

#[test]
fn threads_folder_and_line_ends_change_nothing() {
    let (sandbox, elsewhere) = (with_block(), Sandbox::default());
    sandbox.run(&format!("{SNAPSHOT} --update --threads 1")).ok();
    elsewhere
        .write("other folder/part.stl", sandbox.bytes("part.stl"))
        .write("job.snap", sandbox.text("job.snap").replace('\n', "\r\n"));
    let arguments = SNAPSHOT.split(' ').map(|word| word.replace("part.stl", "other folder/part.stl"));
    elsewhere.run_with(arguments.chain(["--threads=8".into()])).ok();

    let job = layerc::Job::new("sla-250").model(sandbox.path("part.stl")).set("as_is", "true");
    assert_eq!(job.snapshot().unwrap(), sandbox.text("job.snap"));
}

#[test]
fn setting_as_is_equals_the_flag_on_a_machine_that_turns_its_parts() {
    let sandbox = with_block();
    sandbox.write("m.ron", r#"(extends: "base/model", settings: (rotate_deg: (90, 0, 0), layer_height_mm: 1))"#);
    let job = layerc::Job::new(sandbox.path("m.ron")).model(sandbox.path("part.stl"));
    let turned = job.clone().set("rotate_deg", "(0, 90, 0)");
    // The block is 10 × 5 × 2 mm.
    for (flags, job, layers) in [
        ("--as-is", job.clone().set("as_is", "true"), 2),
        ("--set as_is=true", job.clone().set("as_is", "true"), 2),
        ("--as-is --rotate 0,90,0", turned.set("as_is", "true"), 10),
        ("--as-is --set as_is=false", job.clone(), 5),
    ] {
        sandbox.run(&format!("snapshot part.stl -m m.ron --file job.snap --update {flags}")).ok();
        assert_eq!(job.snapshot().unwrap(), sandbox.text("job.snap"), "{flags}");
        assert!(sandbox.text("job.snap").contains(&format!("\nlayers = {layers}\n")), "{flags}");
    }
}

/// A snapshot without the blocks and the lines that begin in one of these ways, as an earlier layerc might write it.
fn without(snapshot: &str, starts: &[&str]) -> String {
    let is_kept = |text: &&str| !starts.iter().any(|start| text.starts_with(start));
    assert!(starts.iter().all(|start| snapshot.contains(&format!("\n{start}"))), "{starts:?}");
    snapshot.split("\n\n").filter(is_kept).flat_map(str::lines).filter(is_kept).collect::<Vec<_>>().join("\n")
}

#[test]
fn what_a_later_layerc_adds_is_no_difference() {
    let sandbox = with_block();
    sandbox.run(&format!("{SNAPSHOT} --update")).ok();
    let now = &sandbox.text("job.snap");
    let fewer_columns = "layerc snapshot 1\n[output slice.sections]\nlayers = area_mm2 digest\n0-19 = 50 0\n";
    for (earlier, added) in [
        (without(now, &["[stage plan]", "[output plan.plan]"]), "[stage plan]"),
        (without(now, &["top_mm"]), "top_mm in [output plan.plan]"),
        (without(now, &["set lift_mm"]), "lift_mm in [stage orient]"),
        (now.replace(r#""triangles":12,"#, ""), "fields of models in [stage import]"),
        (without(now, &["[output slice.sections]"]).replace("layerc snapshot 1", fewer_columns), "rings in [output"),
    ] {
        let run = sandbox.write("job.snap", earlier).run(SNAPSHOT).ok();
        assert!(run.stderr.contains(added), "no {added} in {}", run.stderr);
    }
    for earlier in [
        without(now, &["[stage gcode]"]),
        without(now, &["file part.gcode"]),
        without(now, &["set as_is"]),
        now.replace(r#""triangles":12,"#, r#""triangles":14,"#),
        now.replace("top_mm = 2", "top_mm = 3"),
        format!("{now}\n[stage gone]"),
    ] {
        assert_eq!(sandbox.write("job.snap", &earlier).run(SNAPSHOT).status, 1, "{earlier}");
    }
}

#[test]
fn stage_that_the_user_adds_is_a_difference_even_if_it_changes_no_file() {
    let sandbox = with_block();
    let command = SNAPSHOT.replace("sla-250", "m.ron");
    sandbox.write("m.ron", r#"(extends: "sla-250")"#).run(&format!("{command} --update")).ok();
    sandbox
        .write("m.ron", r#"(extends: "sla-250", stages: [(id: "more", stage: "unite", inputs: (sections: "slice"))])"#);
    let run = sandbox.run(&command);
    assert!(run.status == 1 && run.stdout.contains("differs is `more`"), "{run:?}");
}

#[test]
fn missing_or_foreign_snapshot_is_an_error() {
    let sandbox = with_block();
    sandbox.run(SNAPSHOT).refused(&["job.snap", "--update"]);
    sandbox.write("job.snap", "layerc snapshot 1\n<<<<<<< HEAD\n").run(SNAPSHOT).refused(&["line 2"]);
    for text in ["my notes", "layerc snapshot part.stl -m sla-250"] {
        sandbox.write("job.snap", text).run(&format!("{SNAPSHOT} --update")).refused(&["not a snapshot"]);
        assert_eq!(sandbox.text("job.snap"), text);
    }
}

#[test]
fn library_compiles_and_reports() {
    let sandbox = Sandbox::default();
    let job = layerc::Job::new("sla-250").model(repository("fixtures/bracket.stl")).set("as_is", "true");
    let report = job.compile(sandbox.path("out")).unwrap();
    // The bracket is 16 mm tall; trimesh gives its volume.
    assert!(report.layers() == 160 && (report.volume_mm3() / 2652.365 - 1.0).abs() < 1e-3);
    assert_eq!(report.to_json(), sandbox.text("out/report.json"));
    assert!(
        job.set("slise.x", "1").compile(sandbox.path("out")).unwrap_err().to_string().contains("did you mean `slice`?")
    );
}

#[test]
fn dump_writes_each_type_in_a_form_that_opens() {
    let sandbox = with_block();
    sandbox
        .run("compile part.stl -m prusa-sl1s --as-is -o out --dump orient.mesh --dump plan --dump slice --dump raster")
        .ok();
    assert_eq!(sandbox.bytes("out/dump/orient.mesh.stl").len(), 84 + 12 * 50);
    let plan: serde_json::Value = serde_json::from_str(&sandbox.text("out/dump/plan.plan.json")).unwrap();
    assert_eq!(plan["z_mm"][40], 2);
    assert!(sandbox.text("out/dump/slice.sections/00039.svg").contains("-5,2.5"));
    let mut image =
        png::Decoder::new(std::io::Cursor::new(sandbox.bytes("out/dump/raster.masks/00000.png"))).read_info().unwrap();
    let mut pixels = vec![0; 2560 * 1620];
    image.next_frame(&mut pixels).unwrap();
    assert_eq!(pixels.iter().filter(|grey| **grey == 255).count(), 200 * 100);
    sandbox.run("compile part.stl -m sla-250 -o out --dump slize").refused(&["did you mean `slice`?"]);
}

#[test]
fn script_runs_only_from_the_plugin_path() {
    let sandbox = with_block();
    sandbox.write("mine.py", "raise SystemExit").write("scripts/other.py", "");
    for script in ["mine.py", "../mine.py", &sandbox.path("mine.py").to_string_lossy()] {
        let stage =
            format!(r#"(id: "s", stage: "script-layers", insert_after: "slice", params: (script: {script:?}))"#);
        sandbox.write("m.ron", format!(r#"(extends: "sla-250", stages: [{stage}])"#));
        sandbox.run("check m.ron --plugin-path scripts").refused(&["is on the plugin path", "your rights"]);
    }
}

#[test]
fn default_that_is_spelled_out_changes_nothing() {
    let sandbox = with_block();
    sandbox.run(&format!("{SNAPSHOT} --update")).ok();
    sandbox.run(&format!("{SNAPSHOT} --scale 1.0 --set contours=1")).ok();
}

#[test]
fn tolerance_does_not_pass_a_part_that_is_only_turned() {
    let bar = |way: f64| -> Vec<_> {
        let flat = cuboid([-5.0, -1.0, 0.0], [5.0, 1.0, 1.0]);
        flat.iter().map(|corners| corners.map(|[x, y, z]| [x - way * y, y + way * x, z])).collect()
    };
    for machine in ["sla-250", "prusa-sl1s"] {
        let (sandbox, command) = (Sandbox::default(), SNAPSHOT.replace("sla-250", machine));
        sandbox.write("part.stl", stl(&bar(1.0))).run(&format!("{command} --update")).ok();
        let run = sandbox.write("part.stl", stl(&bar(-1.0))).run(&format!("{command} --tolerance 20"));
        assert!(run.status == 1 && run.stdout.contains("rms_xy_mm"), "{}", run.stdout);
    }
}
