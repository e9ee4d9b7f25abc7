//! Replaces a whole job folder in one step, where the system can and nothing else lives in it.

#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::path::Path;

/// Up to this many files, moving them one by one takes well under a millisecond, and the folder stays the same one.
const FEW_FILES: usize = 32;

/// Puts `new` in the place of `folder` if that holds only the `previous` job and `work`. Says whether it did.
pub(super) fn swap_folder(folder: &Path, new: &Path, previous: &BTreeSet<String>, work: &str) -> bool {
    let swapped = || {
        let folder = folder.canonicalize().ok()?;
        let many = previous.len().max(super::files::files_under(new).len()) > FEW_FILES;
        let in_use = std::env::current_dir().ok()?.starts_with(&folder);
        (many && !in_use && only_job(&folder, "", previous, work)?).then_some(())?;
        let beside = tempfile::Builder::new().prefix(work).tempdir_in(folder.parent()?).ok()?;
        let moved = beside.path().join("job");
        std::fs::set_permissions(new, folder.metadata().ok()?.permissions()).ok()?;
        std::fs::rename(new, &moved).ok()?;
        let done = exchange(&moved, &folder);
        if !done {
            std::fs::rename(&moved, new).ok()?;
        }
        done.then_some(())
    };
    swapped().is_some()
}

/// Whether everything under `folder/prefix` belongs to the previous job.
fn only_job(folder: &Path, prefix: &str, previous: &BTreeSet<String>, work: &str) -> Option<bool> {
    for entry in std::fs::read_dir(folder.join(prefix)).ok()? {
        let entry = entry.ok()?;
        let path = format!("{prefix}{}", entry.file_name().to_str()?);
        let inner = format!("{path}/");
        let ours = match entry.file_type().ok()?.is_dir() {
            true if path == work => true,
            true => previous.iter().any(|file| file.starts_with(&inner)) && only_job(folder, &inner, previous, work)?,
            false => previous.contains(&path),
        };
        if !ours {
            return Some(false);
        }
    }
    Some(true)
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn exchange(a: &Path, b: &Path) -> bool {
    let [Ok(a), Ok(b)] = [a, b].map(|path| std::ffi::CString::new(path.as_os_str().as_encoded_bytes())) else {
        return false;
    };
    #[cfg(target_os = "linux")]
    // SAFETY: both paths are valid texts.
    let status = unsafe {
        libc::syscall(
            libc::SYS_renameat2,
            libc::AT_FDCWD,
            a.as_ptr(),
            libc::AT_FDCWD,
            b.as_ptr(),
            libc::RENAME_EXCHANGE,
        )
    };
    #[cfg(target_os = "macos")]
    // SAFETY: both paths are valid texts.
    let status = unsafe { libc::renamex_np(a.as_ptr(), b.as_ptr(), libc::RENAME_SWAP) };
    status == 0
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn exchange(_: &Path, _: &Path) -> bool {
    false
}
