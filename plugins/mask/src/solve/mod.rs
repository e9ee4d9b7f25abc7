//! Solves masks in three dimensions, so that the dose, blurred and summed through all later layers, gels the resin on
//! the model's true surface. This is the compensation zone of Gibson, Rosen and Stucker's chapter on vat
//! photopolymerization (4.8.3), worked out for each pixel.
//!
//! Light spreads sideways by the blur and downwards by print-through, and the two are undone one after the other.
//! `outlines` moves each edge in by what light adds to a plane of its slope and direction, which `edge` finds by
//! simulation. `depth` then solves each pixel's column of layers, with the heights of undersides from `undersides`.
//! Last, `hold` bonds the pieces that this would leave loose. All of them work only along outlines and under overhangs.

mod column;
mod cure;
mod depth;
mod edge;
mod hold;
mod outlines;
mod ramps;
mod undersides;

pub(crate) use cure::CureModel;
pub(crate) use depth::SolveDepth;
pub(crate) use hold::{FindLoose, HoldPieces};
pub(crate) use outlines::{ScanOutlines, SolveOutlines};
pub(crate) use undersides::FindUndersides;

/// The largest of some errors that the solve accepts to keep the part sound, and how much of the part has one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Compromise {
    area_mm2: f64,
    error_mm: f64,
    layer: usize,
    place_mm: [f64; 3],
}

/// Less than this is the tip of a corner, and is not reported.
const NOTABLE_MM2: f64 = 0.05;

impl Compromise {
    fn add(&mut self, other: Compromise) {
        let area_mm2 = self.area_mm2 + other.area_mm2;
        // Errors are compared in whole micrometres, so that the first of many alike is named.
        if (other.error_mm * 1e3).round() > (self.error_mm * 1e3).round() {
            *self = other;
        }
        self.area_mm2 = area_mm2;
    }

    /// Reports it under `figure`, and warns with a text that is given the area and the error.
    fn tell(self, call: &layerc_plugin_api::Call, figure: &str, code: &str, text: impl Fn(String, String) -> String) {
        let [area_mm2, error_mm] = [self.area_mm2, self.error_mm].map(|figure| (figure * 1e3).round() / 1e3);
        call.report(figure, area_mm2);
        if area_mm2 > NOTABLE_MM2 {
            let text = text(layerc_text::short(area_mm2), layerc_text::short(error_mm));
            call.say(layerc_plugin_api::Message::warning(code, text).layer(self.layer).at(self.place_mm));
        }
    }
}
