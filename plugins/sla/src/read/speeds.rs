//! The stage `assume-speeds`, which stands in for G-code in a job that has only a CLI file.

use layerc_planar::distance;
use layerc_plugin_api::{Call, Feature, Moves, Paths, PerLayer, Plan, Port, Result, Stage};
use layerc_verdict::{Finding, Findings};

use crate::exposure::{Correction, Energy};
use crate::formats::cli::read::{Contents, outlines};
use crate::outline::{advance, minus};
use crate::recipe::{RECIPE, Recipe};
use crate::vectors::{Coverage, Vectors, spacing_mm};

/// The spacing of a layer's hatch and the number of its passes, unless no two lines in a row are parallel.
fn coverage(paths: &Paths) -> Option<Coverage> {
    let lines = || {
        paths
            .paths()
            .filter(|path| path.0 == Feature::Hatch && path.1.len() > 1)
            .map(|(_, path)| [path[0], path[path.len() - 1]])
    };
    let pitch_mm = spacing_mm(lines())?;
    let covered_mm2 = pitch_mm * lines().map(|[from, to]| distance(from, to)).sum::<f64>();
    let passes = if (1.5..2.5).contains(&(covered_mm2 / outlines(paths).area_mm2())) { 2 } else { 1 };
    Some(Coverage { hatch_pitch_mm: pitch_mm, skin_pitch_mm: pitch_mm, passes })
}

pub(crate) struct AssumeSpeeds {
    recipe: Recipe,
    plan: Plan,
    /// Whether the file has hatches. Outlines alone are no scan.
    hatched: bool,
}

impl Stage for AssumeSpeeds {
    const NAME: &str = "assume-speeds";
    const HELP: &str = "Turns the paths of a CLI file into moves at the speeds that the recipe gives their features, \
                        unless the job has G-code.";
    const INPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The moves of the G-code, which pass through.").optional(),
        Port::layers::<Paths>("paths", "The paths, from `read-cli`.").optional(),
        RECIPE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The moves to simulate.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        !call.connected("moves") && call.connected("paths")
    }
}

impl PerLayer for AssumeSpeeds {
    fn begin((): (), call: &Call) -> Result<AssumeSpeeds> {
        let hatched = call.header::<Contents>("paths").map_or(true, |contents| contents.hatched != 0);
        let text = "a CLI file carries no speeds, so each feature is taken to get its usual exposure";
        call.emit_header(
            "moves",
            Findings::new(hatched.then(|| Finding::note("speeds-assumed", text)).as_slice(), &[]),
        );
        Ok(AssumeSpeeds { recipe: call.input("recipe")?, plan: call.header("paths")?, hatched })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (paths, recipe) = (call.layer::<Paths>("paths", layer)?, &self.recipe);
        let pitch_mm = recipe.beam_radius_mm;
        let coverage =
            coverage(&paths).unwrap_or(Coverage { hatch_pitch_mm: pitch_mm, skin_pitch_mm: pitch_mm, passes: 1 });
        let energies = [Feature::Hatch, Feature::Contour, Feature::InnerContour, Feature::Support]
            .map(|feature| Energy::new(recipe, &coverage, Correction::Solved, feature, self.plan.thickness_mm(layer)));
        let mut out = Vectors::default();
        for (feature, path) in paths.paths().filter(|(_, path)| self.hatched && path.len() > 1) {
            let energy = energies.iter().find(|energy| energy.feature == feature).unwrap_or(&energies[0]);
            out.jump(feature, path[0]);
            for pair in path.windows(2) {
                let step = minus(pair[1], pair[0]);
                out.scan(pair[1], recipe.drive(energy.j_mm(advance(pair[0], step, 0.5), step), energy.power_w));
            }
        }
        call.emit("moves", out.into_moves());
        Ok(())
    }
}
