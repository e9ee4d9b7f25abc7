//! What stages say and report while they run.

use std::time::Duration;

use layerc_plugin_api::abi::{LAYERC_STRICT, LAYERC_WARNING};
use serde_json::Value;

use crate::Warning;

/// Something that a stage said or made, other than an output.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Said {
    Message { level: u32, note: Warning },
    Report { of_job: bool, key: String, value: Value },
    File(String),
}

/// What one step came to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub said: Vec<Said>,
    pub layer_count: Option<u32>,
    pub busy: Duration,
}

/// The messages of some levels, in the order of the pipeline.
pub(crate) fn messages(records: &[Record], levels: &[u32]) -> Vec<Warning> {
    let said = records.iter().flat_map(|record| &record.said);
    said.filter_map(|said| match said {
        Said::Message { level, note } if levels.contains(level) => Some(note.clone()),
        _ => None,
    })
    .collect()
}

pub(crate) fn warnings(records: &[Record]) -> Vec<Warning> {
    messages(records, &[LAYERC_WARNING, LAYERC_STRICT])
}

/// Refuses what a stage may not report about the job: the host's own fields, and a stock figure of another type.
pub(crate) fn check_figure(key: &str, value: &Value) -> Result<(), String> {
    let fault = match key {
        "format" | "generator" | "machine" | "material" | "models" | "files" | "warnings" | "stages" | "pipeline"
        | "task" | "digests" => "is the host's own",
        "layers" if !value.is_u64() => "must be a whole number",
        "volume_mm3" | "time_s" if !value.as_f64().is_some_and(|number| number >= 0.0) => "must be a number from 0 up",
        _ => return Ok(()),
    };
    Err(format!("its report of the job's `{key}` {fault}"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn stage_may_add_figures_but_not_spoil_the_stock_ones() {
        assert!(check_figure("time_s", &json!(3)).is_ok() && check_figure("colour", &json!("red")).is_ok());
        for (key, value) in
            [("time_s", json!("soon")), ("volume_mm3", json!(-1)), ("layers", json!(2.5)), ("files", json!([]))]
        {
            assert!(check_figure(key, &value).unwrap_err().contains(key));
        }
    }
}
