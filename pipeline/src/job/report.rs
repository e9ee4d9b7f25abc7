//! Turns what the stages said into `report.json`.

use serde_json::{Map, Value, json};

use crate::Warning;
use crate::graph::Pipeline;
use crate::run::record::{Record, Said, warnings};

const FORMAT: u32 = 1;

/// What a job came to. It is also written to `report.json`.
#[derive(Clone, Debug)]
pub struct Report {
    json: Value,
    files: Vec<String>,
    warnings: Vec<Warning>,
}

/// Cuts numbers to nine digits, which hides the noise of arithmetic.
fn rounded(value: Value) -> Value {
    match value {
        Value::Number(number) if number.is_f64() => {
            json!(number.as_f64().and_then(|number| format!("{number:.8e}").parse::<f64>().ok()).map(|n| n + 0.0))
        }
        Value::Array(items) => items.into_iter().map(rounded).collect(),
        Value::Object(entries) => entries.into_iter().map(|(key, value)| (key, rounded(value))).collect(),
        other => other,
    }
}

fn warning_json(warning: &Warning) -> Value {
    let mut entry = Map::new();
    entry.extend([("code".into(), json!(warning.code)), ("message".into(), json!(warning.to_string()))]);
    let more =
        [("stage", json!(warning.stage)), ("layer", json!(warning.layer)), ("place_mm", json!(warning.place_mm))];
    entry.extend(more.into_iter().filter(|(_, value)| !value.is_null()).map(|(key, value)| (key.into(), value)));
    rounded(entry.into())
}

/// What a step reported: about itself, or about the job.
pub(crate) fn reported(record: &Record, about_job: bool) -> Map<String, Value> {
    let entries = record.said.iter().filter_map(|said| match said {
        Said::Report { of_job, key, value } if *of_job == about_job => Some((key.clone(), rounded(value.clone()))),
        _ => None,
    });
    entries.collect()
}

impl Report {
    pub(crate) fn new(pipeline: &Pipeline, records: &[Record], models: Vec<String>, files: Vec<String>) -> Report {
        let steps = || pipeline.steps.iter().zip(records);
        let wrote = |record: &&Record| record.said.iter().any(|said| matches!(said, Said::File(_)));
        let counted =
            records.iter().rev().filter(wrote).chain(records.iter().rev()).find_map(|record| record.layer_count);
        let warnings = warnings(records);
        let about = [
            ("format", json!(FORMAT)),
            ("generator", json!(format!("layerc {}", crate::VERSION))),
            ("machine", json!(pipeline.machine)),
            ("material", json!(pipeline.material)),
            ("models", json!(models)),
        ];
        let figures = [("layers", json!(counted.unwrap_or(0))), ("volume_mm3", json!(0.0)), ("time_s", json!(0.0))];
        let step = |step: &crate::graph::Step| {
            let inputs: Map<_, _> =
                pipeline.links(step).map(|(port, from)| (port.into(), pipeline.source_name(from).into())).collect();
            json!({ "id": step.id, "stage": step.stage.name, "inputs": inputs })
        };
        let details = [
            ("files", json!(files)),
            ("warnings", warnings.iter().map(warning_json).collect()),
            ("stages", steps().map(|(step, record)| (step.id.clone(), reported(record, false))).collect()),
            ("pipeline", pipeline.steps.iter().map(step).collect()),
        ];
        let owned = |(key, value): (&str, Value)| (key.to_owned(), value);
        let mut json: Map<_, _> = about.into_iter().chain(figures).map(owned).collect();
        json.extend(steps().flat_map(|(_, record)| reported(record, true)));
        json.extend(details.map(owned));
        Report { json: json.into(), files, warnings }
    }

    /// Notes that a task other than `compile` wrote the files, and what they then held.
    pub(super) fn add_task(&mut self, task: &str, digests: Map<String, Value>) {
        self.json["task"] = task.into();
        self.json["digests"] = digests.into();
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.json["layers"].as_u64().unwrap_or(0) as usize
    }

    /// The sliced volume of the part.
    pub fn volume_mm3(&self) -> f64 {
        self.json["volume_mm3"].as_f64().unwrap_or(0.0)
    }

    /// The estimated build time, or 0 if no stage of the machine estimates one.
    pub fn time_s(&self) -> f64 {
        self.json["time_s"].as_f64().unwrap_or(0.0)
    }

    /// The job's files other than the report, by their paths from its folder.
    pub fn files(&self) -> &[String] {
        &self.files
    }

    /// The warnings, in the order of the pipeline.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The text of `report.json`, which also holds what each stage decided.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.json)
    }
}
