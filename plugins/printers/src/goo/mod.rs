//! Elegoo's `.goo`, version 3.0: a header with two previews, then each layer's settings and runs, then an ending.

mod layout;
pub(crate) mod read;
pub(crate) mod runs;
pub(crate) mod write;

/// Phrozen's `.prz` is the same without the runs that step from the last grey, and those are never written.
pub(crate) const EXTENSIONS: &[&str] = &["goo", "prz"];
