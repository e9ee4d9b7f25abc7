//! The machine files, materials, snapshots, job folders and reports of the release.

use serde_json::Value;

use super::{names_in, release};
use crate::support::Sandbox;

/// Gathers the paths of the fields that `new` lacks, or holds as another kind of value.
fn lost_fields(old: &Value, new: &Value, path: &str, lost: &mut Vec<String>) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                match new.get(key) {
                    Some(new) => lost_fields(old, new, &format!("{path}.{key}"), lost),
                    None => lost.push(format!("{path}.{key}")),
                }
            }
        }
        // Lists may grow and shrink with the job. Entries that have a name are held against their namesakes.
        (Value::Array(old), Value::Array(new)) => {
            for (index, old) in old.iter().enumerate() {
                let namesake = |key: &str| new.iter().find(|new| new[key] == old[key]);
                let new =
                    ["id", "code"].into_iter().find(|key| old.get(key).is_some()).map_or(new.get(index), namesake);
                new.into_iter().for_each(|new| lost_fields(old, new, &format!("{path}[{index}]"), lost));
            }
        }
        (Value::Null, _) | (_, Value::Null) => {}
        _ if std::mem::discriminant(old) != std::mem::discriminant(new) => lost.push(path.into()),
        _ => {}
    }
}

#[track_caller]
fn assert_has_every_field(sandbox: &Sandbox, old_file: &str, new: &str) {
    let [old, new] = [&sandbox.text(old_file), new].map(|text| serde_json::from_str::<Value>(text).unwrap());
    let mut lost = Vec::new();
    lost_fields(&old, &new, "", &mut lost);
    assert!(lost.is_empty(), "fields of {old_file} are gone: {lost:?}");
}

/// Holds today's layerc to one job of the release. Says whether it still makes the same files.
fn job_lives_on(name: &str) -> bool {
    let (job, out) = (format!("jobs/{name}"), format!("jobs/{name}/out"));
    let sandbox = release(&["inputs/", &format!("{job}/")]);
    if sandbox.path(format!("{job}/verdict.json")).exists() {
        let verdict = sandbox.run(&format!("verify {out} --json")).ok().stdout;
        assert_has_every_field(&sandbox, &format!("{job}/verdict.json"), &verdict);
        sandbox.run(&format!("view {out}")).ok();
        assert!(sandbox.text(&format!("{out}/view.html")).contains("</script>"));
    }

    let (arguments, old) = (sandbox.text(&format!("{job}/arguments")), sandbox.report(&out));
    sandbox.run(&format!("compile {arguments} -o new")).ok();
    assert_has_every_field(&sandbox, &format!("{out}/report.json"), &sandbox.text("new/report.json"));
    let new = sandbox.report("new");
    let mut files = old["files"].as_array().unwrap().iter().filter_map(Value::as_str);
    let is_same = |file| sandbox.bytes(&format!("{out}/{file}")) == sandbox.bytes(&format!("new/{file}"));
    let is_unchanged = ["files", "layers", "time_s"].iter().all(|key| old[key] == new[key])
        && files.all(|file| file == "source/machine.ron" || is_same(file));
    let compared = sandbox.run(&format!("snapshot {arguments} --file {job}/job.snap"));
    assert_eq!(compared.status, i32::from(!is_unchanged), "{}{}", compared.stdout, compared.stderr);

    // The old folder is still known as layerc's own, and so can be replaced.
    sandbox.run(&format!("compile {arguments} -o {out}")).ok();
    is_unchanged
}

macro_rules! jobs {
    ($($test:ident: $name:literal),* $(,)?) => {
        $(#[test]
        fn $test() {
            job_lives_on($name);
        })*
    };
}

jobs!(
    goo_job_lives_on: "goo",
    supported_sl1s_job_lives_on: "sl1s",
    vector_job_of_turned_copies_lives_on: "sla",
    hollow_job_of_a_users_machine_and_material_lives_on: "own",
    film_job_lives_on: "film",
    height_map_job_lives_on: "map",
    dmd_stack_job_lives_on: "stack",
    paper_job_lives_on: "paper",
    plywood_job_lives_on: "plywood",
);

#[test]
fn snapshot_of_plain_sections_still_passes() {
    assert!(job_lives_on("outlines"));
}

#[test]
fn advice_and_calibration_have_every_field() {
    let sandbox = release(&["inputs/", "answers/"]);
    let advice = sandbox.run("advise inputs/part.stl -m sla-250 --set orientations=Axes --json").ok().stdout;
    assert_has_every_field(&sandbox, "answers/advise.json", &advice);
    sandbox.run("calibrate -m sla-250 -o out").ok();
    assert_has_every_field(&sandbox, "answers/calibrate.json", &sandbox.text("out/report.json"));
}

#[test]
fn copies_of_the_presets_work_with_todays_bases_and_with_their_own() {
    let sandbox = release(&["configs/"]);
    for file in names_in(&sandbox, "configs/machines").iter().filter(|name| name.ends_with(".ron")) {
        let path = format!("configs/machines/{file}");
        sandbox.write("mine.ron", sandbox.bytes(&path)).run("check mine.ron").ok();
        let checked = sandbox.command().env("LAYERC_CONFIG_PATH", "configs").args(["check", &path]).output().unwrap();
        assert!(checked.status.success(), "{file}: {}", String::from_utf8_lossy(&checked.stderr));
    }
}

#[test]
fn materials_and_response_models_work() {
    let sandbox = release(&["configs/"]);
    for (material, machine) in [
        ("generic-405", "prusa-sl1s"),
        ("lph-042", "lom-paper"),
        ("plywood-3mm", "grbl-stack"),
        ("sl-5510", "dmd-film-gaussian"),
        ("somos-7110", "sla-250"),
        ("somos-protogen-18120", "sla-7000"),
    ] {
        sandbox.run(&format!("check {machine} --material configs/materials/{material}.ron")).ok();
    }
    sandbox.run("check sla-250 --set response_model=configs/models/sla-250-surfaces.ron").ok();
}
