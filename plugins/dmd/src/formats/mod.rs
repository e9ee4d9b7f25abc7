//! The files that the stages read and write.

pub mod bmp;
pub mod dlpc900;
pub mod image;
mod pixels;
pub mod sequence;

use std::io::Read;
use std::path::Path;

use layerc_plugin_api::{Result, ensure};

const MOST_BYTES: u64 = 512 << 20;

/// Parses a whole file, and names it in any error.
pub fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let parsed = || {
        ensure!(path.metadata()?.is_file(), "it is not a file");
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(!bytes.is_empty(), "the file is empty");
        ensure!(bytes.len() as u64 <= MOST_BYTES, "the file has more than {} MB", MOST_BYTES >> 20);
        parse(&bytes)
    };
    parsed().map_err(|error| format!("{}: {error}", path.display()).into())
}

/// Whether a file's name has an ending, in any case.
pub fn ends_with(path: &Path, ending: &str) -> bool {
    path.to_string_lossy().to_lowercase().ends_with(ending)
}
