//! Embeds the presets, materials and model files. It is internal to layerc, and has no stable API.

/// Each file's path, such as `machines/sla-250.ron`, with its contents, in order of path.
pub static FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// A printer that is known and has no preset.
pub struct Unsupported {
    /// What its preset would be called.
    pub name: &'static str,
    /// Its maker and model.
    pub title: &'static str,
    /// Why, as a clause.
    pub reason: &'static str,
}

/// Those of the table of printers.
pub static UNSUPPORTED: &[Unsupported] = include!(concat!(env!("OUT_DIR"), "/unsupported.rs"));
