//! A job for every kind of preset: what it holds, and that nothing but its inputs decides it.

use std::collections::BTreeMap;

use crate::support::{Sandbox, cuboid, repository, stl};

/// A small job for a preset. One preset of each family runs with all its defaults.
fn job_for(preset: &str) -> String {
    let flags = match preset {
        "dmd-film" | "dmd-film-gaussian" => return format!("@fixtures/film.stl -m {preset}"),
        "grbl-stack" => "--scale 2",
        "sla-250" | "lom-paper" | "prusa-sl1s" => "--scale 0.3",
        _ => "--scale 0.1 --as-is",
    };
    format!("@fixtures/bracket.stl -m {preset} {flags}")
}

#[test]
fn every_preset_gives_the_job_in_its_snapshot() {
    let sandbox = Sandbox::default();
    for preset in sandbox.presets_of_each_kind().iter().map(String::as_str) {
        sandbox.run(&format!("snapshot {} --file job.snap --update", job_for(preset))).ok();
        insta::with_settings!({ snapshot_path => repository("tests/snapshots"), prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(preset, sandbox.text("job.snap"));
        });
    }
}

#[test]
fn one_two_and_eight_threads_give_the_same_bytes() {
    let sandbox = Sandbox::default();
    for preset in
        ["sla-250", "dmd-film-gaussian", "dmd-stack", "lom-paper", "grbl-stack", "prusa-sl1s", "elegoo-saturn-3-ultra"]
    {
        let [one, two, eight] = [1, 2, 8].map(|threads| {
            sandbox.run(&format!("compile {} -o out --threads {threads}", job_for(preset))).ok();
            let report = sandbox.report("out");
            let files =
                report["files"].as_array().unwrap().iter().filter_map(|file| file.as_str()).chain(["report.json"]);
            files.map(|file| (file.to_owned(), sandbox.bytes(&format!("out/{file}")))).collect::<BTreeMap<_, _>>()
        });
        assert!(one.len() > 3 && one == two && one == eight, "{preset}");
    }
}

#[test]
fn stages_come_from_shared_libraries() {
    let stages = Sandbox::default().run("stages").ok().stdout;
    assert!(stages.contains(std::env::consts::DLL_SUFFIX) && !stages.contains("linked in"), "{stages}");
}

#[test]
fn bad_model_is_refused_by_every_kind_of_machine() {
    let sandbox = Sandbox::default();
    sandbox
        .write("empty.stl", "")
        .write("folder.stl/x", "")
        .write("huge.stl", stl(&cuboid([0.0; 3], [3000.0, 2000.0, 1000.0])));
    for preset in ["sla-250", "dmd-film-gaussian", "lom-paper", "prusa-sl1s"] {
        for (model, cause) in [
            ("missing.stl", "missing.stl"),
            ("empty.stl", "empty"),
            ("folder.stl", "folder.stl"),
            ("huge.stl", "3000 × 2000"),
        ] {
            sandbox.run(&format!("compile {model} -m {preset} -o out")).refused(&[cause]);
            assert!(!sandbox.path("out").exists());
        }
    }
}

/// Splits the reference into an index and a page for each of its chapters, by their paths from `docs`.
fn reference_pages(reference: &str) -> BTreeMap<String, String> {
    const NOTE: &str =
        "Generated from `layerc stages --markdown`. The defaults are the stages' own; a preset may set others.";
    let mut index = String::from(
        "# Stage reference\n\nThere is a page for each plugin, and one for the data types. \
         `layerc stages NAME` prints one entry.\n\n| Page | Entries |\n|---|---|\n",
    );
    let mut pages = BTreeMap::new();
    for (title, body) in reference.split("\n## ").skip(1).filter_map(|chapter| chapter.split_once('\n')) {
        let path = format!("stages/{}.md", title.trim_start_matches("layerc-").to_lowercase().replace(' ', "-"));
        let entries: Vec<_> = body.lines().filter_map(|line| line.strip_prefix("### ")).collect();
        index += &format!("| [{title}]({path}) | {} |\n", entries.join(", "));
        pages.insert(path, format!("# {title}\n\n{NOTE}\n{}", body.replace("\n### ", "\n## ")));
    }
    pages.insert("stages.md".into(), index);
    pages
}

/// Set `LAYERC_BLESS` to write the pages anew.
#[test]
fn stage_reference_is_what_the_stages_say() {
    let pages = reference_pages(&Sandbox::default().run("stages --markdown").ok().stdout);
    let is_blessed = std::env::var_os("LAYERC_BLESS").is_some();
    for file in std::fs::read_dir(repository("docs/stages")).unwrap().map(Result::unwrap) {
        if !pages.contains_key(&format!("stages/{}", file.file_name().display())) {
            assert!(is_blessed, "{} is no plugin's page; run with LAYERC_BLESS=1", file.path().display());
            std::fs::remove_file(file.path()).unwrap();
        }
    }
    for (name, page) in pages {
        let path = repository(&format!("docs/{name}"));
        if is_blessed {
            std::fs::write(&path, &page).unwrap();
        }
        let is_current = std::fs::read_to_string(path).is_ok_and(|stored| stored == page);
        assert!(is_current, "docs/{name} has drifted; run with LAYERC_BLESS=1");
    }
}
