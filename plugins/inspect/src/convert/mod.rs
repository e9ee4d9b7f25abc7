//! The stages of `layerc convert`.

mod exposure;
mod resample;
mod screen;
mod settings;

pub(crate) use exposure::KeepExposure;
use layerc_lcd::mounted_screen;
use layerc_plugin_api::{Screen, params};
pub(crate) use screen::{KeepGreys, ResampleMasks};
pub(crate) use settings::KeepSettings;

/// Makers' figures for one screen differ by up to this share, from rounding.
const SAME_SIZE: f64 = 0.002;

params! {
    /// The screen that masks are converted for.
    pub(crate) struct Target {
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2] = (1920, 1080), 1..=65535;
        /// The screen's size along the plate's x and y.
        screen_mm: [f64; 2] = (120.96, 68.04), 0.001..=100_000.0;
        /// How the image is turned: at 0 its columns follow +x and its rows +y, at 1 they follow +y and -x.
        quarter_turns: u32 = 0, 0..=3;
    }
}

impl Target {
    fn screen(&self) -> Screen {
        mounted_screen(self.pixels, self.screen_mm, self.quarter_turns)
    }
}

/// Whether two screens have the same images, however they are mounted.
fn is_same_screen(a: &Screen, b: &Screen) -> bool {
    a.pixels == b.pixels && (0..2).all(|axis| (a.pixel_mm[axis] / b.pixel_mm[axis] - 1.0).abs() < SAME_SIZE)
}
