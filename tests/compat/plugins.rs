//! Plugins that are built with the release's own API crate and header, and its script.

use std::env::consts::DLL_SUFFIX;
use std::process::Command;

use super::release;
use crate::support::{Sandbox, repository};

const API: &str = "plugins/rust/layerc-plugin-api";

/// Runs a compiler, which the variable may name.
#[track_caller]
fn build(sandbox: &Sandbox, variable: &str, usual: &str, flags: &str, source: &str) {
    let mut compiler = Command::new(std::env::var_os(variable).unwrap_or(usual.into()));
    compiler.current_dir(sandbox.path("")).env("CARGO_PKG_VERSION", "0.1.0");
    let name = flags.split(' ').skip_while(|flag| *flag != "--crate-name").nth(1).unwrap_or_default();
    let output = compiler.env("CARGO_PKG_NAME", name).args(flags.split(' ')).arg(source).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Builds the template's plugin and `areas.rs` into `built`, with the API crate at a path.
fn build_rust(sandbox: &Sandbox, api: &str) {
    let rustc = |flags: &str, source: &str| {
        build(sandbox, "RUSTC", "rustc", &format!("--edition 2024 --out-dir built {flags}"), source);
    };
    rustc("--crate-name layerc_plugin_api --crate-type rlib", &format!("{api}/src/lib.rs"));
    for (name, source) in [("grow", "plugins/rust/src/lib.rs"), ("areas", &repository("tests/compat/areas.rs"))] {
        rustc(&format!("--crate-name {name} --crate-type cdylib -L built --extern layerc_plugin_api"), source);
    }
}

/// The template's stage conforms, and grows a square of 10 mm by 2%, to 104.04 mm².
#[track_caller]
fn assert_grows(sandbox: &Sandbox, language: &str, plugin: &str) {
    let checked = sandbox.run(&format!("plugin check {plugin}")).ok().stdout;
    assert!(checked.contains("concurrent calls"), "{checked}");
    let (folder, machine) = (plugin.rsplit_once('/').unwrap().0, format!("plugins/{language}/machine.ron"));
    let job = format!("inputs/cube.obj -m {machine} --as-is --plugin-path {folder}");
    sandbox.run(&format!("snapshot {job} --file cube.snap --update")).ok();
    assert!(sandbox.text("cube.snap").contains(" 104.04 "));
}

fn assert_rust_plugins_work(api: &str) {
    let sandbox = release(&["inputs/", "plugins/rust/"]);
    build_rust(&sandbox, api);
    assert_grows(&sandbox, "rust", &format!("built/libgrow{DLL_SUFFIX}"));

    let stages = r#"(id: "measure", inputs: (sections: "slice")), (id: "total", inputs: (areas: "measure"))"#;
    sandbox.write("m.ron", format!(r#"(extends: "inputs/outlines.ron", stages: [{stages}])"#));
    sandbox.run("compile inputs/cube.obj -m m.ron --layer-height 2 --plugin-path built -o out").ok();
    let report = sandbox.report("out");
    assert_eq!(sandbox.text("out/cube.areas"), "100.00\n".repeat(5));
    assert!(report["total"]["area_mm2"] == 500.0 && report["stages"]["measure"]["planned"] == 5, "{report}");
    assert!(report["warnings"][0]["code"] == "summed" && report["warnings"][0]["layer"] == 1, "{report}");
    for (fault, status) in [("Off", 0), ("Refuse", 0), ("Panic", 1)] {
        let run = sandbox.run(&format!("plugin check built/libareas{DLL_SUFFIX} --set fault={fault}"));
        assert_eq!(run.status, status, "{run:?}");
    }
}

#[test]
fn rust_plugins_built_with_the_releases_api_work() {
    assert_rust_plugins_work(API);
}

#[test]
fn their_source_also_builds_with_todays_api() {
    assert_rust_plugins_work(&repository("plugin-api"));
}

#[test]
fn no_public_item_of_the_plugin_api_is_gone() {
    let sandbox = release(&[API]);
    let items = |text: &str| -> Vec<String> {
        let lines =
            text.lines().map(str::trim).filter(|line| line.starts_with("pub ") && !line.starts_with("pub use "));
        lines.map(Into::into).collect()
    };
    let today: Vec<_> = layerc_plugin_api::private::SOURCES.iter().flat_map(|(_, text)| items(text)).collect();
    for folder in [format!("{API}/src"), format!("{API}/src/types")] {
        for file in super::names_in(&sandbox, &folder).iter().filter(|name| name.ends_with(".rs")) {
            let mut gone = items(&sandbox.text(&format!("{folder}/{file}")));
            gone.retain(|item| !today.contains(item));
            assert!(gone.is_empty(), "{file}: {gone:?}");
        }
    }
}

#[test]
fn c_plugin_built_with_the_releases_header_works() {
    let (sandbox, library) = (release(&["inputs/", "plugins/c/"]), format!("plugins/c/libgrow{DLL_SUFFIX}"));
    build(&sandbox, "CC", "cc", &format!("-std=c11 -shared -fPIC -o {library}"), "plugins/c/grow.c");
    assert_grows(&sandbox, "c", &library);
}

/// Scripts need NumPy. Where `python3` lacks it and `LAYERC_PYTHON` is not set, only the refusal can be tested.
#[test]
fn python_stage_works() {
    let sandbox = release(&["inputs/", "plugins/python/"]);
    let has_numpy =
        || Command::new("python3").args(["-c", "import numpy"]).output().is_ok_and(|ran| ran.status.success());
    if std::env::var_os("LAYERC_PYTHON").is_some() || has_numpy() {
        assert_grows(&sandbox, "python", "plugins/python/grow_stage.py");
    } else {
        let compile = "compile inputs/cube.obj -m plugins/python/machine.ron --as-is --plugin-path plugins/python";
        sandbox.run(compile).refused(&["stage `grow`", "NumPy"]);
    }
}
