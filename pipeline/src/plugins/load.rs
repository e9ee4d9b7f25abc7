//! Opens shared libraries, and the stock plugins that are linked in.

#![allow(unsafe_code)]

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use layerc_plugin_api::abi::LayercEntry;
use layerc_plugin_api::private::{Export, Exported};
use layerc_plugin_api::{Data, Facets, Mask, Mesh, Moves, Paths, Plan, Region, Screen, Section};

use super::describe::{PluginInfo, TypeInfo, describe};

macro_rules! stock {
    ($($library:ident::$entry:ident),* $(,)?) => {
        /// The library name of each stock plugin.
        pub(super) const STOCK: &[&str] = &[$(stringify!($library)),*];
        const LINKED: &[LayercEntry] = &[$(#[cfg(feature = "linked-stages")] $library::$entry),*];
    };
}
stock!(
    layerc_import::layerc_import_entry,
    layerc_build::layerc_build_entry,
    layerc_slice::layerc_slice_entry,
    layerc_resin::layerc_resin_entry,
    layerc_mask::layerc_mask_entry,
    layerc_printers::layerc_printers_entry,
    layerc_sla::layerc_sla_entry,
    layerc_dmd::layerc_dmd_entry,
    layerc_lom::layerc_lom_entry,
    layerc_gcode::layerc_gcode_entry,
    layerc_verify::layerc_verify_entry,
    layerc_inspect::layerc_inspect_entry,
    layerc_view::layerc_view_entry,
    layerc_tools::layerc_tools_entry,
);

/// The stock plugin at an index of [`STOCK`], if this build links them in.
pub(super) fn linked(index: usize) -> Option<Result<PluginInfo, String>> {
    // SAFETY: the safe layer built these tables.
    LINKED.get(index).map(|entry| unsafe { describe(entry()) })
}

/// The data types of the plugin API.
pub(super) fn stock_types() -> Vec<TypeInfo> {
    static TYPES: OnceLock<Exported> = OnceLock::new();
    let table = TYPES.get_or_init(|| {
        let mut export = Export::default();
        let types = [Mesh::SPEC, Facets::SPEC, Plan::SPEC, Section::SPEC, Region::SPEC, Paths::SPEC, Moves::SPEC];
        types.into_iter().chain([Mask::SPEC, Screen::SPEC]).for_each(|spec| export.data(spec));
        export.build("layerc", crate::VERSION)
    });
    // SAFETY: the safe layer built this table.
    unsafe { describe(table.table()) }.map(|plugin| plugin.types).unwrap_or_default()
}

/// The file name of a shared library on this system.
pub(crate) fn file_name(library: &str) -> String {
    format!("{DLL_PREFIX}{library}{DLL_SUFFIX}")
}

/// The shared libraries in a folder, in order of name.
pub(super) fn libraries_in(folder: &Path) -> Vec<PathBuf> {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut libraries: Vec<_> =
        files.filter(|path| path.to_string_lossy().ends_with(DLL_SUFFIX) && path.is_file()).collect();
    libraries.sort();
    libraries
}

/// Loads a library for good, and reads its tables.
pub(crate) fn open(path: &Path) -> Result<PluginInfo, String> {
    // A bare name would send the system's loader searching.
    let path = std::path::absolute(path).map_err(|error| error.to_string())?;
    let _blame = crate::crash::Blame::new(&format!("the library {}", path.display()));
    let reason =
        |error: libloading::Error| std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
    // SAFETY: loading runs the library's code, which the user allowed by putting it on the plugin path.
    let library = unsafe { libloading::Library::new(&path) }
        .map_err(|error| format!("it is not a library that this system can load ({})", reason(error)))?;
    // Arrays and tables point into the library, and may outlive any owner that it could have.
    let library = std::mem::ManuallyDrop::new(library);
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let own = format!("{}_entry", stem.strip_prefix(DLL_PREFIX).unwrap_or(&stem));
    // SAFETY: the ABI reserves these names for the entry function, which returns valid tables.
    unsafe {
        let entry = library.get::<LayercEntry>("layerc_plugin_entry").or_else(|_| library.get(own.as_str()));
        describe(entry.map_err(|_| "it is not a layerc plugin: it exports no `layerc_plugin_entry`")?())
    }
}
