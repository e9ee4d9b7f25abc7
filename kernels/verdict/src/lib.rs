//! What readers and simulators hand to the stages that judge and show a build. It is internal to layerc, and has no
//! stable API.

mod faces;
mod outcome;
mod probe;
mod surface;

pub use faces::Facing;
use layerc_plugin_api::{Buffer, data};
pub use outcome::{Verdict, job_file, six_digits};
pub use probe::{Exposed, Prober, Probes, REACH_MM, along_normal};
pub use surface::{Sample, Surface, cut_at_a_level_face};

/// One thing that verification found.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    /// A stable name for programs, such as `underexposed`.
    pub code: String,
    /// The cause and the way out. The layer and the place are added to it.
    pub text: String,
    /// Where it is.
    pub place_mm: Option<[f64; 3]>,
    /// Whether it fails the job.
    pub fails: bool,
}

impl Finding {
    /// A finding that fails the job.
    pub fn fault(code: &str, text: impl Into<String>) -> Finding {
        Finding { code: code.into(), text: text.into(), place_mm: None, fails: true }
    }

    /// A finding that is only shown.
    pub fn note(code: &str, text: impl Into<String>) -> Finding {
        Finding { fails: false, ..Finding::fault(code, text) }
    }

    /// Names the place.
    #[must_use]
    pub fn at(self, place_mm: [f64; 3]) -> Finding {
        Finding { place_mm: Some(place_mm), ..self }
    }
}

data! {
    /// What a simulator found in one layer or, as a header or a whole value, in the job.
    pub struct Findings: "layerc.findings/1" {
        /// A stable name for each finding.
        finding_codes: Vec<String>,
        /// The cause of each, and the way out.
        finding_texts: Vec<String>,
        /// Bit 0: it fails the job. Bit 1: it has a place.
        finding_flags: Buffer<u8>,
        /// The place of each.
        finding_places_mm: Buffer<[f64; 3]> => SameRows("finding_flags"),
        /// The names of figures, each ending in its unit.
        figure_names: Vec<String>,
        /// Their values. Those of the layers are summed.
        figure_values: Buffer<f64>,
    }
}

impl Findings {
    /// Packs findings, and figures such as `("kerf_mm2", 3.5)`.
    pub fn new(findings: &[Finding], figures: &[(&str, f64)]) -> Findings {
        let flags = |finding: &Finding| u8::from(finding.fails) | u8::from(finding.place_mm.is_some()) << 1;
        Findings {
            finding_codes: findings.iter().map(|finding| finding.code.clone()).collect(),
            finding_texts: findings.iter().map(|finding| finding.text.clone()).collect(),
            finding_flags: findings.iter().map(flags).collect(),
            finding_places_mm: findings.iter().map(|finding| finding.place_mm.unwrap_or_default()).collect(),
            figure_names: figures.iter().map(|figure| figure.0.into()).collect(),
            figure_values: figures.iter().map(|figure| figure.1).collect(),
        }
    }

    /// Each finding.
    pub fn iter(&self) -> impl Iterator<Item = Finding> {
        let words = self.finding_codes.iter().zip(&self.finding_texts);
        words.zip(self.finding_flags.iter().zip(self.finding_places_mm.iter())).map(|((code, text), (flags, place))| {
            Finding { place_mm: (flags & 2 != 0).then_some(*place), fails: flags & 1 != 0, ..Finding::note(code, text) }
        })
    }

    /// Each figure.
    pub fn figures(&self) -> impl Iterator<Item = (&str, f64)> {
        self.figure_names.iter().map(String::as_str).zip(self.figure_values.iter().copied())
    }
}

data! {
    /// Part of the header of masks that were read back: how long each is shown.
    pub struct Exposures: "layerc.exposures/1" {
        /// For each mask, how long a pixel of grey 255 is lit.
        shown_s: Buffer<f64>,
    }
}

impl Exposures {
    /// The time of each mask.
    pub fn new(shown_s: impl Into<Buffer<f64>>) -> Exposures {
        Exposures { shown_s: shown_s.into() }
    }
}

data! {
    /// Part of the header of a simulated solid: where the job departs from the model on purpose.
    pub struct Slack: "layerc.slack/1" {
        /// For each layer, how far it is shrunk on purpose, and how far light that nothing allows for thickens undersides.
        slack_mm: Buffer<[f64; 2]>,
    }
}

impl Slack {
    /// The slack of each layer.
    pub fn new(slack_mm: impl IntoIterator<Item = [f64; 2]>) -> Slack {
        Slack { slack_mm: slack_mm.into_iter().collect() }
    }
}

data! {
    /// Part of the header of probes: the errors that the job claims to remove, for which no tolerance grows.
    pub struct Claim: "layerc.claim/1" {
        /// 1 if it allows for the light that prints through.
        undersides: u32,
        /// 1 if it does so in every layer, and allows for the light that spreads sideways too.
        walls: u32,
        /// The size of the machine's pixel, or the radius of its beam.
        pixel_mm: f64,
        /// How far inside a wall, and how far over an underside, it leaves the cure to the light of later layers.
        dimmed_mm: [f64; 2],
    }
}

impl Claim {
    /// A claim from its fields.
    pub fn new(undersides: bool, walls: bool, pixel_mm: f64, dimmed_mm: [f64; 2]) -> Claim {
        Claim { undersides: undersides.into(), walls: walls.into(), pixel_mm, dimmed_mm }
    }

    /// Whether undersides are compensated.
    pub fn undersides(&self) -> bool {
        self.undersides != 0
    }

    /// Whether walls are too.
    pub fn walls(&self) -> bool {
        self.walls != 0
    }
}

data! {
    /// A simulated film beside its model, on a grid whose columns follow +x and whose rows follow +y.
    pub struct Film: "layerc.cured-film/1" {
        /// The grid's columns and rows.
        samples: [u32; 2],
        /// Where the first sample lies.
        first_mm: [f64; 2],
        /// The distance between columns, and between rows.
        pitch_mm: [f64; 2],
        /// The width of the footprint's edge, which no blurred image can follow and which is not scored.
        rim_mm: f64,
        /// The simulated thickness at each sample, row after row.
        cured_mm: Buffer<f64>,
        /// The model's thickness there: 0 outside its footprint.
        wanted_mm: Buffer<f64> => SameRows("cured_mm"),
    }
}

impl Film {
    /// A film from its fields.
    pub fn new(
        samples: [u32; 2],
        first_mm: [f64; 2],
        pitch_mm: [f64; 2],
        rim_mm: f64,
        cured_mm: impl Into<Buffer<f64>>,
        wanted_mm: impl Into<Buffer<f64>>,
    ) -> Film {
        Film { samples, first_mm, pitch_mm, rim_mm, cured_mm: cured_mm.into(), wanted_mm: wanted_mm.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn findings_come_out_as_they_went_in() {
        let findings = [Finding::fault("a", "").at([1.0, 2.0, 3.0]), Finding::note("b", "text")];
        let packed = Findings::new(&findings, &[("kerf_mm2", 3.5)]);
        assert_eq!(packed.iter().collect::<Vec<_>>(), findings);
        assert_eq!(packed.figures().collect::<Vec<_>>(), [("kerf_mm2", 3.5)]);
    }
}
