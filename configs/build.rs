//! Lists every file under the configuration folders, for `include_bytes!`, and the presets of the table of printers.

mod printers;

use std::path::Path;

fn list(root: &Path, folder: &str, files: &mut Vec<String>) {
    for entry in std::fs::read_dir(root.join(folder)).into_iter().flatten().flatten() {
        let name = format!("{folder}/{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() { list(root, &name, files) } else { files.push(name) }
    }
}

fn main() -> std::io::Result<()> {
    let root = Path::new(".");
    let mut files = Vec::new();
    for folder in ["machines", "materials", "models"] {
        if root.join(folder).exists() {
            println!("cargo::rerun-if-changed={folder}");
        }
        list(root, folder, &mut files);
    }
    println!("cargo::rerun-if-changed=printers.txt");
    let printers = printers::read(&std::fs::read_to_string("printers.txt")?);
    let stored = |name: &String| {
        format!("({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {name:?}))),\n")
    };
    let made = |(name, text): &(String, String)| format!("(\"machines/{name}.ron\", {text:?}.as_bytes()),\n");
    let mut rows: Vec<_> = files.iter().map(stored).chain(printers.presets.iter().map(made)).collect();
    rows.sort();
    let unsupported = printers.unsupported.iter().map(|[name, title, reason]| {
        format!("Unsupported {{ name: {name:?}, title: {title:?}, reason: {reason:?} }},\n")
    });
    let out = std::env::var_os("OUT_DIR").unwrap_or_default();
    std::fs::write(Path::new(&out).join("unsupported.rs"), format!("&[{}]", unsupported.collect::<String>()))?;
    std::fs::write(Path::new(&out).join("files.rs"), format!("&[{}]", rows.concat()))
}
