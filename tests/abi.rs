//! The host against a C plugin that was compiled with the frozen header of ABI version 1.

mod faults;
mod graphs;
mod outputs;

use std::env::consts::DLL_SUFFIX;
use std::process::Command;

use crate::support::{Run, Sandbox, repository};

/// Counts to five, and lists it.
const PLAIN: &str = r#"(id: "count"), (id: "list", inputs: (tally: "count"))"#;

/// Compiles the probe into `plugins`, and returns its path.
fn build(sandbox: &Sandbox, name: &str, flags: &[&str]) -> String {
    let library = format!("plugins/lib{name}{DLL_SUFFIX}");
    sandbox.write(&library, "");
    let mut compiler = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
    compiler.args(["-std=c11", "-shared", "-fPIC", "-o"]).arg(sandbox.path(&library)).args(flags);
    assert!(compiler.arg(repository("tests/abi/probe.c")).status().unwrap().success());
    library
}

/// A folder with the probe in `plugins`, and `m.ron` made of these stages.
fn probe(stages: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    build(&sandbox, "probe", &[]);
    sandbox.write("m.ron", format!("(stages: [{stages}])"));
    sandbox
}

const COMPILE: &str = "compile part -m m.ron --plugin-path plugins -o out";

fn compile(sandbox: &Sandbox, flags: &str) -> Run {
    sandbox.run(&format!("{COMPILE} {flags}"))
}

#[test]
fn plugin_of_version_1_conforms() {
    let sandbox = Sandbox::default();
    let run = sandbox.run(&format!("plugin check {}", build(&sandbox, "probe", &[]))).ok();
    assert_eq!(run.stdout.lines().filter(|line| line.starts_with("ok")).count(), 1 + 4 * 5, "{}", run.stdout);
}

#[test]
fn conformance_finds_each_broken_rule() {
    let sandbox = Sandbox::default();
    let library = build(&sandbox, "probe", &[]);
    let cases = [
        ("count.fault=Stateful", "count: determinism"),
        ("count.fault=Stateful", "count: concurrent calls"),
        ("count.fault=Offsets", "count: valid outputs"),
        ("sum.fault=Leak", "sum: valid outputs and released buffers: it retained the array `numbers`"),
    ];
    for (setting, failure) in cases {
        let run = sandbox.run(&format!("plugin check {library} --set {setting}"));
        assert!(run.status == 1 && run.stdout.contains(&format!("FAILED   {failure}")), "{run:?}");
    }
}

#[test]
fn unusable_library_is_named_with_its_cause() {
    let cases =
        [("-DABI_VERSION=2", "ABI version 2"), ("-DNO_ENTRY", "not a layerc plugin"), ("-DPORT_SIZE=8", "size as 8")];
    for (flag, cause) in cases {
        let sandbox = Sandbox::default();
        let library = build(&sandbox, "probe", &[flag]);
        sandbox.write("m.ron", format!("(stages: [{PLAIN}])"));
        compile(&sandbox, "").refused(&["libprobe", cause, "unknown stage `count`"]);
        let run = sandbox.run(&format!("plugin check {library}"));
        assert!(run.status == 1 && run.stdout.contains(cause), "{run:?}");
    }
    let (sandbox, text) = (Sandbox::default(), format!("text{DLL_SUFFIX}"));
    sandbox.write(&text, "not a library").run(&format!("stages --plugin-path {text}")).refused(&["not a library"]);
}

#[test]
fn repeated_stage_name_names_both_libraries() {
    let sandbox = probe(PLAIN);
    build(&sandbox, "twin", &["-DPLUGIN_NAME=\"twin\""]);
    compile(&sandbox, "").refused(&["`count` is repeated", "libprobe", "libtwin"]);
}

#[test]
fn stock_library_of_another_version_does_not_win() {
    let sandbox = Sandbox::default();
    build(&sandbox, "old", &["-DPLUGIN_NAME=\"layerc-slice\""]);
    let run = sandbox.run("stages slice --plugin-path plugins").ok();
    assert!(run.stderr.contains("it is layerc-slice 1.2.3") && !run.stdout.contains("libold"), "{run:?}");
}

#[test]
fn pin_takes_a_version_or_its_beginning() {
    let sandbox = probe(PLAIN);
    let pinned = |version: &str| {
        compile(sandbox.write("m.ron", format!("(plugins: (probe: {version:?}), stages: [{PLAIN}])")), "")
    };
    pinned("1.2").ok();
    pinned("1.2.3").ok();
    pinned("1.3").refused(&["pinned to 1.3", "is 1.2.3", "m.ron:1"]);
}

#[test]
fn nothing_is_loaded_from_the_current_folder() {
    let sandbox = probe(PLAIN);
    let mut command = sandbox.command();
    let variable = format!(":{}", std::env::var("LAYERC_PLUGIN_PATH").unwrap_or_default());
    let output = command
        .current_dir(sandbox.path("plugins"))
        .env("LAYERC_PLUGIN_PATH", variable)
        .arg("stages")
        .output()
        .unwrap();
    // Stock stages such as `probe-masks` begin with the plugin's name.
    let listed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && !listed.split_whitespace().any(|word| word == "probe"), "{listed}");
}
