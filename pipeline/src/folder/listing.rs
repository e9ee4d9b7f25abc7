//! Reads the report that a folder holds, which lists the files that belong to its job.

use std::path::Path;

use serde_json::Value;

use super::files::is_inside;
use crate::machine::library::{MAX_DATA_MB, Origin};

/// The report's name in a job's folder.
pub(crate) const REPORT: &str = "report.json";

/// A report, if layerc wrote it.
pub(super) fn read_report(report: &Path) -> Option<Value> {
    let bytes = Origin::File(report.into()).read(MAX_DATA_MB).ok()?;
    let report: Value = serde_json::from_str(&layerc_text::decode(&bytes)).ok()?;
    report["generator"].as_str().filter(|name| name.starts_with("layerc "))?;
    Some(report)
}

/// The files that a report lists, if layerc wrote it.
pub(crate) fn listed_files(report: &Path) -> Option<Vec<String>> {
    let report = read_report(report)?;
    let files = report["files"].as_array()?.iter().filter_map(Value::as_str);
    Some(files.filter(|path| is_inside(path)).map(Into::into).collect())
}
