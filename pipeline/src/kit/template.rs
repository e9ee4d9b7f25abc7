//! Turns a name and a language into a folder with a working stage, its test and a machine file.

use std::path::Path;

use layerc_plugin_api::private::SOURCES;

use crate::machine::Machine;
use crate::plugins::Registry;
use crate::{Error, Result};

/// What a stage is written in.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum Language {
    Rust,
    C,
    Python,
}

/// The preset that the templates' machine files extend.
const BASE: &str = "sla-250";

macro_rules! templates {
    ($($path:literal: $template:literal),* $(,)?) => {
        vec![$(($path.to_owned(), include_str!(concat!("../../templates/", $template)))),*]
    };
}

/// Each file's path and text, with `{{name}}`, `{{snake}}` and `{{version}}` still to be filled in.
fn files(language: Language) -> Vec<(String, &'static str)> {
    let own = match language {
        Language::Rust => templates![
            "README.md": "rust/README.md",
            "Cargo.toml": "rust/Cargo.toml.in",
            ".gitignore": "rust/gitignore",
            "src/lib.rs": "rust/lib.rs",
            "tests/job.rs": "rust/job.rs",
            "layerc-plugin-api/Cargo.toml": "rust/api.toml.in",
            "machine.ron": "machine.ron",
        ],
        Language::C => templates![
            "README.md": "c/README.md",
            "Makefile": "c/Makefile.in",
            "{{snake}}.c": "c/stage.c",
            "machine.ron": "machine.ron",
        ],
        Language::Python => templates![
            "README.md": "python/README.md",
            "{{snake}}_stage.py": "python/stage.py",
            "test_stage.py": "python/test_stage.py",
            "machine.ron": "python/machine.ron",
        ],
    };
    let api = SOURCES.iter().filter_map(|&(path, text)| match language {
        Language::Rust => Some((format!("layerc-plugin-api/{path}"), text)),
        Language::C => Some((path.strip_prefix("include/")?.into(), text)),
        Language::Python => None,
    });
    own.into_iter().chain(api).chain(templates!["cube.obj": "cube.obj"]).collect()
}

/// Makes the folder `name`, which must not exist. Returns its README.
pub(crate) fn create(name: &str, language: Language, registry: &Registry) -> Result<String> {
    let plain = name.starts_with(|first: char| first.is_ascii_lowercase()) && name == name.to_lowercase();
    if !plain || !crate::plugins::describe::is_name(name) {
        return Err(Error::new(format!(
            "{name:?} cannot name a stage: use lower-case letters, digits and `-`, starting with a letter"
        )));
    }
    let is_id = Machine::load(BASE.as_ref())?.places.iter().any(|place| place.id.text == name);
    let reserved = name.starts_with("layerc") || ["std", "core", "alloc", "test"].contains(&name);
    if is_id || reserved || registry.stage(name).is_some() {
        return Err(Error::new(format!("the name `{name}` is taken; try `my-{name}`")));
    }
    let folder = Path::new(name);
    std::fs::create_dir(folder).map_err(|cause| Error::io("create", folder, cause))?;
    let fill = |text: &str| {
        let blanks = [
            ("{{name}}", name),
            ("{{snake}}", &name.replace('-', "_")),
            ("{{version}}", crate::VERSION),
            ("{{base}}", BASE),
        ];
        blanks.into_iter().fold(text.to_owned(), |text, (blank, value)| text.replace(blank, value))
    };
    let files = files(language);
    for (path, text) in &files {
        let path = folder.join(fill(path));
        let written =
            std::fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| std::fs::write(&path, fill(text)));
        if let Err(cause) = written {
            let _ = std::fs::remove_dir_all(folder);
            return Err(Error::io("write", &path, cause));
        }
    }
    Ok(fill(files[0].1))
}
