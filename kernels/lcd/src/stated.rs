//! What a file of masks says of itself.

use layerc_plugin_api::{Buffer, Screen, data};

data! {
    /// What a file of masks states besides its images.
    pub struct Stated: "layerc.stated/1" {
        /// The file's name.
        file: String,
        /// Its format, with the version.
        file_format: String,
        /// The printer that it names.
        printer: Option<String>,
        /// The program that wrote it.
        software: Option<String>,
        /// The images' columns and rows.
        pixels: [u32; 2],
        /// The width of a column and the height of a row.
        pixel_mm: [f64; 2],
        /// 1 if the images were taken to be of the other hand than a screen's, and were mirrored back.
        mirrored: u8,
        /// The time of the whole job, as its slicer reckoned it.
        time_s: Option<f64>,
        /// For each layer, how long a pixel of grey 255 is lit, reckoned at full power.
        shown_s: Buffer<f64>,
        /// The settings of the whole job, by the names of layerc's parameters.
        setting_names: Vec<String>,
        /// Their values, as JSON.
        setting_values: Vec<String>,
    }
}

impl Stated {
    /// The screen, taken as not turned.
    pub fn screen(&self) -> Screen {
        Screen::new(self.pixels, self.pixel_mm, 0)
    }

    /// Each setting's name and value.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.setting_names.iter().map(String::as_str).zip(self.setting_values.iter().map(String::as_str))
    }

    /// One setting that is a number, if the file has it.
    pub fn setting(&self, name: &str) -> Option<f64> {
        self.settings().find(|(known, _)| *known == name)?.1.parse().ok()
    }
}
