//! This crate's own files, which `layerc plugin new` copies so that a plugin builds without any registry.

macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../", $path)))),*]
    };
}

/// Each file's path in the crate, with its text.
pub const SOURCES: &[(&str, &str)] = files![
    "include/layerc.h",
    "src/abi.rs",
    "src/array.rs",
    "src/call.rs",
    "src/data.rs",
    "src/export.rs",
    "src/file.rs",
    "src/json.rs",
    "src/lib.rs",
    "src/link.rs",
    "src/message.rs",
    "src/params.rs",
    "src/sources.rs",
    "src/stage.rs",
    "src/threads.rs",
    "src/types/mask.rs",
    "src/types/mesh.rs",
    "src/types/mod.rs",
    "src/types/paths.rs",
    "src/types/plan.rs",
    "src/types/section.rs",
];
