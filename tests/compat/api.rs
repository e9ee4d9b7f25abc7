//! A program that was written for the Rust API of 0.1, with the type of each item spelled out. Never change it.

use std::path::PathBuf;

use layerc::{Error, Job, Report, Warning};

fn is_shared<T: Send + Sync + 'static>(_: &T) {}

#[test]
fn program_for_the_library_builds_and_runs() -> layerc::Result<()> {
    let sandbox = super::release(&["inputs/"]);
    let job: Job = Job::new(String::from("sla-250")).model(sandbox.path("inputs/cube.obj")).material("somos-7110");
    let job = job.set("as_is", "true").set("plan.layer_height_mm", "0.125").set("scale", "0.5");
    let job = job.plugin_path(sandbox.path("inputs")).threads(1_usize).strict(true);
    let report: Report = job.clone().compile(sandbox.path("out"))?;
    let (layers, volume_mm3, time_s): (usize, f64, f64) = (report.layers(), report.volume_mm3(), report.time_s());
    // The cube has sides of 10 mm.
    assert!(layers == 40 && (volume_mm3 - 125.0).abs() < 1e-6 && time_s > 0.0, "{:?}", report.clone());
    let (files, json): (&[String], String) = (report.files(), report.to_json());
    assert!(files.contains(&"cube.gcode".into()) && json == sandbox.text("out/report.json"));
    let snapshot: String = job.snapshot()?;
    assert!(snapshot.starts_with("layerc snapshot 1\n"));

    let whole = sandbox.text("inputs/cube.obj");
    sandbox.write("open.obj", &whole[..whole.rfind("\nf ").unwrap()]);
    let open = Job::new(PathBuf::from("sla-250")).model(sandbox.path("open.obj")).set("as_is", "true");
    let mended = open.compile(sandbox.path("out"))?;
    let warnings: &[Warning] = mended.warnings();
    let Warning { code, message, stage, layer, place_mm, .. } = warnings[0].clone();
    let (_, _): (Option<usize>, Option<[f64; 3]>) = (layer, place_mm);
    assert!(!String::is_empty(&code) && warnings[0].to_string().starts_with(&message));
    assert!(stage == Some(String::from("import")) && warnings[0] == warnings[0].clone());

    let refusal: Result<Report, Error> = open.strict(true).compile(sandbox.path("out"));
    let error = refusal.unwrap_err();
    let _: &[Warning] = error.warnings();
    assert!((&error as &dyn std::error::Error).to_string().contains("--strict"));
    is_shared(&(job, report, error));
    Ok(())
}
