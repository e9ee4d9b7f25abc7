//! The promises of release 0.1, held against things that it made. `compat/make.py` says what its archive holds.

mod api;
mod files;
mod interface;
#[cfg(unix)]
mod plugins;

use crate::support::{Sandbox, repository};

/// A folder with those parts of the release's archive whose paths begin in one of these ways.
fn release(parts: &[&str]) -> Sandbox {
    let sandbox = Sandbox::default();
    let mut archive = zip::ZipArchive::new(std::fs::File::open(repository("tests/compat/0.1.zip")).unwrap()).unwrap();
    for index in 0..archive.len() {
        let mut file = archive.by_index(index).unwrap();
        let name = file.enclosed_name().unwrap().to_string_lossy().replace('\\', "/");
        if parts.iter().any(|part| name.starts_with(part)) {
            let mut bytes = Vec::new();
            std::io::copy(&mut file, &mut bytes).unwrap();
            sandbox.write(&name, bytes);
        }
    }
    sandbox
}

/// The names in a folder, in order. There must be some.
fn names_in(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(sandbox.path(folder)).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    assert!(!names.is_empty(), "{folder} is empty");
    names
}
