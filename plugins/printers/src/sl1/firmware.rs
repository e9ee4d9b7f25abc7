//! What the printer's firmware makes of a file. The rules are those of its source, `slafw/project/project.py`.

use std::ops::RangeInclusive;

use layerc_plugin_api::{Result, ensure};
use layerc_text::short;

/// The firmware keeps `numFade` within this range.
pub(super) const FADE_LAYERS: RangeInclusive<u32> = 2..=200;
/// It takes a thinner layer for one of the default thickness.
pub(super) const THINNEST_MM: f64 = 0.01;
/// That thickness. The first layer has it too, unless `layerHeightFirst` gives another.
pub(super) const DEFAULT_THICKNESS_MM: f64 = 0.05;
/// It tilts slowly for so many layers after the fade, and for this height after a large layer.
pub(super) const SLOW_LAYERS_AFTER_FADE: u32 = 3;
pub(super) const SLOW_HEIGHT_MM: f64 = 1.0;
/// It sorts the images by name, so their numbers must all have five digits.
pub(super) const MOST_IMAGES: usize = 100_000;
/// It prints every image whose path begins with `jobDir`, even in this folder.
pub(super) const THUMBNAILS: &str = "thumbnail/";

pub(super) fn check_thickness(thickness_mm: f64) -> Result<()> {
    ensure!(
        thickness_mm >= THINNEST_MM - 1e-9,
        "the printer would make layers of {} mm {DEFAULT_THICKNESS_MM} mm thick; use a layer height of {THINNEST_MM} mm or more",
        short(thickness_mm)
    );
    Ok(())
}

/// The firmware's exposures: they fall evenly from the first layer's to the ordinary one.
pub(super) struct Fade {
    pub first_s: f64,
    pub usual_s: f64,
    /// `numFade`, which counts the first layer and the first ordinary one.
    pub layers: u32,
}

impl Fade {
    /// The `numFade` with which the ordinary layers begin where they are meant to.
    pub(super) fn layers_for(bottom_layers: u32, fade_layers: u32) -> Result<u32> {
        let longer = bottom_layers.saturating_add(fade_layers);
        ensure!(
            longer < *FADE_LAYERS.end(),
            "bottom_layers and fade_layers come to {longer}, but the printer fades over at most {}; lower fade_layers",
            FADE_LAYERS.end() - 1
        );
        Ok((longer + 1).max(*FADE_LAYERS.start()))
    }

    pub(super) fn time_s(&self, layer: usize) -> f64 {
        self.first_s + (self.usual_s - self.first_s) * (layer as f64 / f64::from(self.layers - 1)).min(1.0)
    }
}

/// A stem for the images' names that reads back the same from an INI file, and that no thumbnail's path begins with.
pub(super) fn stem(name: &str) -> String {
    let stem = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    if THUMBNAILS.starts_with(&stem) { stem + "_" } else { stem }
}
