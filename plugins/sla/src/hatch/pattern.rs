//! The scan patterns: which families of lines fill a layer.

use layerc_planar::Direction;
use layerc_plugin_api::{choice, params};

use crate::vectors::Coverage;

choice! {
    /// How lines fill a layer.
    pub(crate) enum Pattern {
        /// One pass, the same in every layer.
        Plain,
        /// One pass, turned from layer to layer.
        Alternating,
        /// Two crossed passes of lines that do not overlap. Each cures less than the layer; they bond where they cross.
        Weave,
        /// WEAVE with staggered lines, an alternating order of passes and sweeps, and one end of each line retracted.
        StarWeave,
        /// Two crossed passes of overlapping lines, which cure the whole layer evenly in two steps.
        Aces,
    }
}

params! {
    /// How to fill layers.
    pub(crate) struct Style {
        /// The scan pattern. `Weave` and `StarWeave` widen the spacing to at least a line's width, and `Aces` narrows
        /// it to at most the beam's radius.
        pattern: Pattern = Alternating;
        /// The distance between hatch lines, unless the build style chose one.
        hatch_spacing_mm: f64 = 0.1, 0.002..=10.0;
        /// The direction of the first layer's first pass, from +x.
        hatch_angle_deg: f64 = 0, -360.0..=360.0;
        /// How far `Alternating` turns from layer to layer.
        hatch_turn_deg: f64 = 90, -360.0..=360.0;
        /// How far `StarWeave` keeps one end of each line from the contour. Lines under four times as long stay whole.
        retraction_mm: f64 = 0.25, 0.0..=10.0;
        /// The greatest distance between skin lines, which divide the hatch spacing evenly. Without it, the beam's radius.
        skin_spacing_mm: Option<f64>, 0.002..=10.0;
    }
}

/// One family of parallel lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pass {
    pub direction: Direction,
    /// The spacing of skin lines.
    pub pitch_mm: f64,
    /// Every so many of those is a hatch line too.
    pub hatch_every: i32,
    pub phase_mm: f64,
    pub retraction_mm: f64,
}

impl Pass {
    #[inline]
    pub fn lines(&self) -> layerc_rows::Lines {
        layerc_rows::Lines { direction: self.direction, spacing_mm: self.pitch_mm, phase_mm: self.phase_mm }
    }
}

impl Style {
    /// The spacings that the pattern makes of the one asked for.
    pub fn coverage(&self, spacing_mm: f64, beam_radius_mm: f64, line_width_mm: f64) -> Coverage {
        let (hatch_pitch_mm, passes) = match self.pattern {
            Pattern::Plain | Pattern::Alternating => (spacing_mm, 1),
            Pattern::Weave | Pattern::StarWeave => (spacing_mm.max(line_width_mm), 2),
            Pattern::Aces => (spacing_mm.min(beam_radius_mm), 2),
        };
        let lines = (hatch_pitch_mm / self.skin_spacing_mm.unwrap_or(beam_radius_mm) - 1e-6).ceil().max(1.0);
        Coverage { hatch_pitch_mm, skin_pitch_mm: hatch_pitch_mm / lines, passes }
    }

    /// A layer's passes, in their order.
    pub fn passes(&self, coverage: &Coverage, layer: usize) -> impl Iterator<Item = Pass> {
        let star = self.pattern == Pattern::StarWeave;
        let turn_deg = if self.pattern == Pattern::Alternating { self.hatch_turn_deg * layer as f64 } else { 0.0 };
        let odd = if star { layer % 2 } else { 0 };
        (0..coverage.passes as usize).map(move |pass| Pass {
            // Half a turn gives the same lines.
            direction: Direction::from_degrees(
                (self.hatch_angle_deg + turn_deg + (90 * (pass + odd)) as f64).rem_euclid(180.0),
            ),
            pitch_mm: coverage.skin_pitch_mm,
            hatch_every: (coverage.hatch_pitch_mm / coverage.skin_pitch_mm).round() as i32,
            phase_mm: coverage.hatch_pitch_mm * (0.5 + 0.5 * odd as f64),
            retraction_mm: if star { self.retraction_mm } else { 0.0 },
        })
    }

    /// The corner that a layer's sweeps start from, as signs along and across its lines, if the pattern says.
    pub fn start_corner(&self, layer: usize) -> Option<[f64; 2]> {
        let sign = |bit: usize| if layer & bit == 0 { -1.0 } else { 1.0 };
        (self.pattern == Pattern::StarWeave).then(|| [sign(4), sign(2)])
    }
}
