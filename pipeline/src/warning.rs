//! What a stage or the host tells the user about a job.

use layerc_text::short;

/// Something that the user should know about a job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for programs, such as `island`.
    pub code: String,
    /// What happened. `Display` adds the layer and the place.
    pub message: String,
    /// The id of the stage that gave it.
    pub stage: Option<String>,
    /// The layer that it is about, counted from 0.
    pub layer: Option<usize>,
    /// The place that it is about, from the centre of the plate.
    pub place_mm: Option<[f64; 3]>,
}

impl Warning {
    pub(crate) fn new(code: &str, message: String) -> Warning {
        Warning { code: code.into(), message, stage: None, layer: None, place_mm: None }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let layer = self.layer.map(|layer| format!("layer {layer}"));
        let microns = |number: f64| short((number * 1e3).round() / 1e3);
        let place = self.place_mm.map(|place| place.map(microns)).map(|[x, y, z]| format!("at x {x}, y {y}, z {z} mm"));
        let notes: Vec<_> = layer.into_iter().chain(place).collect();
        if notes.is_empty() { f.write_str(&self.message) } else { write!(f, "{} ({})", self.message, notes.join(", ")) }
    }
}
