//! The errors that the solve accepts, and their warnings.

use layerc_plugin_api::{Call, Message};

/// The largest of some errors that the solve accepts to keep the part sound, and how much of the part has one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Compromise {
    pub area_mm2: f64,
    pub error_mm: f64,
    pub layer: usize,
    pub place_mm: [f64; 3],
}

/// Less than this is the tip of a corner, and is not reported.
const NOTABLE_MM2: f64 = 0.05;

impl Compromise {
    pub fn add(&mut self, other: Compromise) {
        let area_mm2 = self.area_mm2 + other.area_mm2;
        // Errors are compared in whole micrometres, so that the first of many alike is named.
        if (other.error_mm * 1e3).round() > (self.error_mm * 1e3).round() {
            *self = other;
        }
        self.area_mm2 = area_mm2;
    }

    /// Reports it under `figure`, and warns with a text that is given the area and the error.
    pub fn tell(self, call: &Call, figure: &str, code: &str, text: impl Fn(String, String) -> String) {
        let [area_mm2, error_mm] = [self.area_mm2, self.error_mm].map(|figure| (figure * 1e3).round() / 1e3);
        call.report(figure, area_mm2);
        if area_mm2 > NOTABLE_MM2 {
            let text = text(layerc_text::short(area_mm2), layerc_text::short(error_mm));
            call.say(Message::warning(code, text).layer(self.layer).at(self.place_mm));
        }
    }
}
