//! The stage `compare-files`: whether a job's G-code, CLI and SLC files describe the same build.
//!
//! Only the G-code is simulated, so a file that disagrees with it is at fault, unless both of the others do. The
//! G-code is then the odd one out, and the simulation says what is wrong with it.

use layerc_planar::{Point, distance, edges};
use layerc_plugin_api::{Call, Feature, Moves, Paths, PerLayer, Plan, Port, Result, Section, Stage, params};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use crate::hatch::length_mm;
use crate::outline::{Outline, advance, minus, there_and_back};
use crate::recipe::{RECIPE, Recipe};
use crate::vectors::{Coverage, paths_of};
use crate::walls::Walls;

/// How far two files' vertices may lie apart through rounding.
const ROUNDING_MM: f64 = 0.002;
/// How many places of a layer's outline are looked at.
const SAMPLES: usize = 256;
/// The share of an outline that may lie far from any contour, as the tips of sharp corners do.
const STRAY_SHARE: f64 = 0.1;

fn is_fill(feature: Feature) -> bool {
    matches!(feature, Feature::Hatch | Feature::Skin)
}

/// Where a CLI file's paths first depart from the moves, of which they keep the order but not every vertex.
fn departure(moves: &Moves, paths: &Paths) -> Option<Point> {
    [false, true].into_iter().find_map(|fill| {
        let scanned = || paths_of(moves).filter(|path| is_fill(path.0) == fill).map(|path| path.1);
        let stored = || paths.paths().filter(|path| is_fill(path.0) == fill).map(|path| path.1);
        let mut vertices = scanned().flatten().peekable();
        // G-code has no use for a path that rounds to a point.
        let lost = stored().filter(|path| length_mm(path) > ROUNDING_MM).flatten().find(|point| {
            while vertices.next_if(|vertex| distance(**vertex, **point) > ROUNDING_MM).is_some() {}
            vertices.peek().is_none()
        });
        let surplus_mm = scanned().map(length_mm).sum::<f64>() - stored().map(length_mm).sum::<f64>();
        let allowed_mm = ROUNDING_MM * (5.0 + scanned().map(<[Point]>::len).sum::<usize>() as f64 / 2.0);
        lost.or_else(|| vertices.last().or(scanned().flatten().next()).filter(|_| surplus_mm.abs() > allowed_mm))
            .copied()
    })
}

/// A place where a notable share of one outline lies further than `limit_mm` from another. With `or_inside`, what lies
/// in the other's solid is never far.
fn stray(own: &Section, other: &Section, limit_mm: f64, or_inside: bool) -> Option<Point> {
    let (other, all) = (Outline::new(other), own.rings().flat_map(edges));
    let total_mm: f64 = all.clone().map(|(a, b)| distance(a, b)).sum();
    let (step_mm, mut ahead_mm, mut far) = ((total_mm / SAMPLES as f64).max(limit_mm), 0.0, Vec::new());
    for (a, b) in all {
        let length_mm = distance(a, b);
        while ahead_mm < length_mm {
            let point = advance(a, minus(b, a), ahead_mm / length_mm);
            let is_far = other.distance_mm(point, 2.0 * limit_mm) > limit_mm && !(or_inside && other.contains(point));
            far.extend(is_far.then_some(point));
            ahead_mm += step_mm;
        }
        ahead_mm -= length_mm;
    }
    let notable = far.len() as f64 * step_mm > (STRAY_SHARE * total_mm).max(8.0 * limit_mm);
    notable.then(|| far[far.len() / 2])
}

params! {
    pub(crate) struct Params {
        /// How much further inside the outline the contour lies than the cure of a wall calls for.
        extra_offset_mm: f64 = 0, -5.0..=5.0;
    }
}

pub(crate) struct CompareFiles {
    extra_offset_mm: f64,
    recipe: Recipe,
    plan: Plan,
}

const FILES: [(&str, &str); 3] = [("paths", ".cli"), ("sections", ".slc"), ("webs", ".supports.slc")];

impl Stage for CompareFiles {
    const NAME: &str = "compare-files";
    const HELP: &str = "Turns a job's G-code, CLI and SLC files into findings of where they disagree.";
    const INPUTS: &[Port] = &[
        Port::layers::<Findings>("findings", "What the G-code's reader found.").optional(),
        Port::layers::<Moves>("moves", "The G-code's moves.").optional(),
        Port::layers::<Paths>("paths", "The CLI file's paths.").optional(),
        Port::layers::<Section>("sections", "The SLC file's outlines.").optional(),
        Port::layers::<Section>("webs", "Those of its supports.").optional(),
        RECIPE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Findings>("findings", "All of the findings.")];
    type Params = Params;

    fn enabled(_: &Params, call: &Call) -> bool {
        call.connected("moves") && FILES.iter().any(|file| call.connected(file.0))
    }
}

impl PerLayer for CompareFiles {
    fn begin(Params { extra_offset_mm }: Params, call: &Call) -> Result<CompareFiles> {
        let plan: Plan = call.header("moves")?;
        let mut findings: Vec<Finding> = call.header::<Findings>("findings").unwrap_or_default().iter().collect();
        for (port, ending) in FILES.into_iter().filter(|file| call.connected(file.0)) {
            let other: Plan = call.header(port)?;
            let moved = plan.z_mm.iter().zip(other.z_mm.iter()).position(|(a, b)| (a - b).abs() > ROUNDING_MM);
            if moved.is_some() || other.layer_count() != plan.layer_count() {
                let [theirs, ours] = [&other, &plan].map(|plan| {
                    let last = moved.unwrap_or(plan.layer_count());
                    format!("layer {} at z = {} mm", last.saturating_sub(1), short(plan.z_mm[last]))
                });
                let verb = if moved.is_some() { "has" } else { "ends with" };
                let text = format!("the {ending} file {verb} {theirs}, and the G-code {ours}; compile the job again");
                findings.push(Finding::fault("files-disagree", text));
            }
        }
        call.emit_header("findings", Findings::new(&findings, &[]));
        Ok(CompareFiles { extra_offset_mm, recipe: call.input("recipe")?, plan })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (moves, read): (Moves, Findings) =
            (call.layer("moves", layer)?, call.neighbour("findings", layer, 0)?.unwrap_or_default());
        let thickness_mm = self.plan.thickness_mm(layer);
        let width_mm = self.recipe.line_width_mm(Feature::Contour, thickness_mm);
        // A wall of one contour is wider than its line, by the light of later layers.
        let pitch_mm = self.recipe.beam_radius_mm;
        let coverage = Coverage { hatch_pitch_mm: pitch_mm, skin_pitch_mm: pitch_mm, passes: 1 };
        let wall_mm = 2.0 * Walls::new(&self.recipe, &coverage, thickness_mm).inset_mm;
        let apart = |port: &str, feature: Feature, limit_mm: f64| -> Result<Option<Point>> {
            let Some(stored) = call.neighbour::<Section>(port, layer, 0)? else { return Ok(None) };
            let scanned = there_and_back(paths_of(&moves), feature);
            // Anchors are contours that run through the solid.
            Ok(stray(&stored, &scanned, limit_mm, false).or_else(|| stray(&scanned, &stored, limit_mm, true)))
        };
        let places = [
            call.neighbour("paths", layer, 0)?.and_then(|paths| departure(&moves, &paths)),
            apart("sections", Feature::Contour, wall_mm + self.extra_offset_mm.abs())?,
            apart("webs", Feature::Support, width_mm / 2.0)?,
        ];
        let outvoted = places[0].is_some() && (places[1].is_some() || places[2].is_some());
        let differs = |((_, ending), place): ((&str, &str), Option<Point>)| {
            let text = format!("the G-code and the {ending} file hold different paths; compile the job again");
            let finding = Finding { fails: !outvoted, ..Finding::note("files-disagree", text) };
            place.map(|[x, y]| finding.at([x, y, self.plan.middle_mm(layer)]))
        };
        let findings: Vec<Finding> = read.iter().chain(FILES.into_iter().zip(places).find_map(differs)).collect();
        call.emit("findings", Findings::new(&findings, &read.figures().collect::<Vec<_>>()));
        Ok(())
    }
}
