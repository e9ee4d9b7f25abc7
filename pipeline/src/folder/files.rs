//! Names and paths that are safe on every system, and plain work on files.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// The folder, inside the job's, for files on their way in and out.
pub(super) const WORK: &str = ".layerc-work";
/// File systems take 255 bytes, and stages add endings such as `.sheet-01.dxf`.
const MAX_NAME_BYTES: usize = 160;

/// Text made fit to be a file's name on every system.
pub(crate) fn safe_name(text: &str) -> String {
    let mut name = layerc_text::one_line(&text.replace(|c: char| c.is_control() || "/\\:*?\"<>|".contains(c), "_"));
    while name.len() > MAX_NAME_BYTES {
        name.pop();
    }
    if name.trim_matches(['.', ' ']).is_empty() { "job".into() } else { name }
}

/// Whether a path stays inside the job's folder on every system.
pub(crate) fn is_inside(path: &str) -> bool {
    let part = |part: &str| {
        !["", ".", "..", WORK].contains(&part) && !part.contains(|c: char| c.is_control() || "\\:".contains(c))
    };
    path.split('/').all(part)
}

/// Every file under a folder, by its path from there.
pub(crate) fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let paths = entries.flat_map(|entry| match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
        true => files_under(&entry.path()).into_iter().map(|path| Path::new(&entry.file_name()).join(path)).collect(),
        false => vec![entry.file_name().into()],
    });
    paths.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Writes a single file so that it is either whole or as it was.
pub(crate) fn replace_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let write = || {
        // A device or a link is written through, since replacing it would destroy it.
        if path.symlink_metadata().is_ok_and(|about| !about.is_file()) {
            return fs::write(path, bytes);
        }
        fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        io::Write::write_all(&mut file, bytes)?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|cause| Error::io("write", path, cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_cannot_leave_the_folder() {
        assert!(is_inside("frames/..a.png"));
        assert!(!["../a", "/a", "a//b", "a\\b", "c:a", "", ".layerc-work/lock"].into_iter().any(is_inside));
    }
}
