//! What a comparison hands to the viewer.

use std::path::PathBuf;

use layerc_plugin_api::{Buffer, Call, Result, data};

use crate::Sample;

data! {
    /// The outcome of a comparison.
    pub struct Verdict: "layerc.verdict/1" {
        /// What `layerc verify --json` prints.
        json: String,
        /// Points spread over the model's surface.
        points_mm: Buffer<[f32; 3]>,
        /// The unit normal at each.
        normals: Buffer<[f32; 3]> => SameRows("points_mm"),
        /// How far the built surface lies outside each.
        deviations_mm: Buffer<f32> => SameRows("points_mm"),
        /// Whether each counts: 0 under a support's tip or on a film's rim.
        scored: Buffer<u8> => SameRows("points_mm"),
        /// The distance between the points.
        spacing_mm: f64,
        /// Rectangles beyond the tolerance, each as its lowest and highest corner.
        marks_mm: Buffer<[f32; 4]>,
        /// For each, its layer, and 0 for missing, 1 for extra or 2 for unbonded.
        mark_keys: Buffer<[u32; 2]> => SameRows("marks_mm"),
    }
}

impl Verdict {
    /// From points with their deviations, if they count, and rectangles with their keys.
    pub fn new(
        json: String,
        samples: &[(Sample, Option<f32>)],
        spacing_mm: f64,
        marks: &[([f32; 4], [u32; 2])],
    ) -> Verdict {
        Verdict {
            json,
            points_mm: samples.iter().map(|(sample, _)| sample.point_mm).collect(),
            normals: samples.iter().map(|(sample, _)| sample.normal).collect(),
            deviations_mm: samples.iter().map(|(_, deviation_mm)| deviation_mm.unwrap_or(0.0)).collect(),
            scored: samples.iter().map(|(_, deviation_mm)| u8::from(deviation_mm.is_some())).collect(),
            spacing_mm,
            marks_mm: marks.iter().map(|mark| mark.0).collect(),
            mark_keys: marks.iter().map(|mark| mark.1).collect(),
        }
    }
}

/// A figure to six significant digits, as verdicts and pages give it.
pub fn six_digits(number: f64) -> f64 {
    format!("{number:.5e}").parse().unwrap_or(f64::NAN) + 0.0
}

/// The job's file whose path ends so, and its contents.
pub fn job_file(call: &Call, ending: &str) -> Result<Option<(PathBuf, Vec<u8>)>> {
    let Some(path) = call.job()?.files.into_iter().find(|path| path.ends_with(ending)) else { return Ok(None) };
    let bytes = std::fs::read(&path).map_err(|error| format!("{} cannot be read: {error}", path.display()))?;
    Ok(Some((path, bytes)))
}
