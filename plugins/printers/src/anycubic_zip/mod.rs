//! Anycubic's zip family: settings in JSON, previews, a summary of the layers, and a file for each layer. Layers are
//! written as runs, and read as runs or as outlines.

pub(crate) mod outlines;
pub(crate) mod read;
mod settings;
pub(crate) mod write;

/// Each printer has its own.
pub(crate) const EXTENSIONS: &[&str] = &["pm4u", "pm7", "pm7m", "pp1", "pp1m", "pwsz"];

const SETTINGS: &str = "anycubic_photon_resins.pwsp";
const LAYERS: &str = "layers_controller.conf";
const TOTALS: &str = "print_info.json";
const SOFTWARE: &str = "software_info.conf";
/// The keys of the lower and the upper stretch of a lift, for the bottom layers and for the others.
const STRETCHES: [[&str; 2]; 2] = [["bott_0", "bott_1"], ["normal_0", "normal_1"]];

fn runs_name(layer: usize) -> String {
    format!("layer_images/layer_{layer}.pw0Img")
}
