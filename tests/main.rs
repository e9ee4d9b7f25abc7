//! End-to-end tests: each runs the `layerc` command on files of its own making.

#[cfg(unix)]
mod abi;
mod build;
mod calibrate;
mod compat;
mod dmd;
mod grbl;
mod home_built;
mod import;
mod lom;
mod machine_files;
mod mask;
mod presets;
mod printers;
mod projects;
mod resin;
mod settings;
mod sla;
mod sliced;
mod snapshot;
mod solve;
pub mod support;
mod verify;
