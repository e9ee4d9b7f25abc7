//! Knows where `view` puts its page, and tells such a page from a file of the user's.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

const PAGE: &str = "view.html";
/// A page that layerc may replace has this within its first `HEAD_BYTES`.
const MARK: &str = r#"<meta name="generator" content="layerc view">"#;
const HEAD_BYTES: u64 = 256;

fn is_page(path: &Path) -> bool {
    let mut head = Vec::new();
    path.symlink_metadata().is_ok_and(|about| about.is_file())
        && std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).is_ok()
        && String::from_utf8_lossy(&head).contains(MARK)
}

/// Where the page of a job's folder or file goes, unless the user says. It fails if something else is there.
pub(crate) fn usual_place(job: &Path) -> Result<PathBuf> {
    let place = if job.is_dir() { job.join(PAGE) } else { job.with_extension("html") };
    if place.symlink_metadata().is_ok() && !is_page(&place) {
        return Err(Error::io("write", &place, "`layerc view` did not write what is there; move it, or give -o"));
    }
    Ok(place)
}

/// The pages at the usual places for a job with these files. They would show a verdict that is not the next job's.
pub(super) fn pages_of(folder: &Path, files: &[String]) -> Vec<String> {
    let stems = files.iter().filter(|file| !file.contains('/')).filter_map(|file| file.rsplit_once('.'));
    let names = stems.map(|(stem, _)| format!("{stem}.html")).chain([PAGE.into()]);
    names.filter(|name| is_page(&folder.join(name))).collect()
}
