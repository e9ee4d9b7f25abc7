//! Keeps a new job from replacing what a calibration's folder holds: a filled-in table, or a fitted material.

use std::path::Path;

use serde_json::{Map, Value};

use super::files::is_inside;
use super::listing::{REPORT, read_report};
use super::staging::Staging;
use crate::{Error, Result};

fn digest(path: &Path) -> Option<String> {
    std::fs::read(path).ok().map(|bytes| format!("{:08x}", crc32fast::hash(&bytes)))
}

/// The digest of each file of a job, for its report.
pub(crate) fn digests(staging: &Staging) -> Map<String, Value> {
    staging.files().into_iter().filter_map(|file| Some((file.clone(), digest(&staging.path(&file))?.into()))).collect()
}

/// Refuses a folder in which a job of this task would replace something that the user could not get back.
pub(crate) fn protect(folder: &Path, task: Option<&str>) -> Result<()> {
    let Some(report) = read_report(&folder.join(REPORT)) else { return Ok(()) };
    if report["task"] == "fit" && task != Some("fit") {
        return Err(Error::io("write to", folder, "it holds a fitted material; use another -o"));
    }
    for (file, written) in report["digests"].as_object().into_iter().flatten().filter(|(file, _)| is_inside(file)) {
        let path = folder.join(file);
        if path.is_file() && digest(&path).is_none_or(|now| *written != now) {
            return Err(Error::io("replace", &path, "it has been edited; move it, or use another -o"));
        }
    }
    Ok(())
}
