//! The stage `scan-speeds`: paths to moves, with each vector's speed solved from the cure that is wanted of it.

mod column;
mod energy;
mod facets;
mod rows;
mod slope;
mod speeds;
mod underside;

use std::collections::BTreeMap;
use std::sync::{LazyLock, OnceLock};

use layerc_plugin_api::{
    Call, Collect, Feature, Json, Mesh, Moves, Paths, Plan, Port, Region, Result, Stage, choice, object, params,
};
use layerc_text::short;

use crate::beam::{MJ_CM2, Spot};
use crate::recipe::{RECIPE, Recipe};
use crate::vectors::{Coverage, by_thickness, rounded, thickness_key};
use crate::walls::Walls;
use column::Column;
pub(crate) use column::{Reach, SURE_SHARE};
pub(crate) use energy::{Correction, Energy};
use facets::Facets;
use slope::{FAINTEST_SHARE, Fitted, Slope, Stack};
use speeds::Scanner;
use underside::{Solver, Underside};

const FEATURES: [Feature; 5] =
    [Feature::Contour, Feature::InnerContour, Feature::Hatch, Feature::Skin, Feature::Support];
/// Slopes are fitted in classes of 5°, 10° and so on.
const SLOPES: usize = 15;
const SLOPE_STEP_DEG: f64 = 5.0;
/// A step that is more than so many times as wide as it is high counts as flat: below 4°.
const WIDEST_RUN: f64 = 14.3;
/// A slope is reported if it has this share of the sloped skin.
const MAIN_SLOPE_SHARE: f64 = 0.05;

fn slot(feature: Feature) -> usize {
    FEATURES.iter().position(|known| *known == feature).unwrap_or(2)
}

/// The tangents at which one class of slope gives way to the next.
static CLASS_LIMITS: LazyLock<[f64; SLOPES - 1]> = LazyLock::new(|| {
    std::array::from_fn(|class| libm::tan((inclination_deg(class) + SLOPE_STEP_DEG / 2.0).to_radians()))
});

fn slope_class(tan: f64) -> usize {
    CLASS_LIMITS.iter().filter(|limit| **limit <= tan).count()
}

fn inclination_deg(class: usize) -> f64 {
    (class + 1) as f64 * SLOPE_STEP_DEG
}

choice! {
    /// How to expose the layers over a down-facing surface.
    pub(crate) enum Undersides {
        /// Allows for print-through, and fits the speeds near slopes by least squares.
        Fitted,
        /// Allows for print-through, and leaves slopes as stair steps.
        Stepped,
        /// Gives every vector its usual exposure.
        Plain,
    }
}

params! {
    pub(crate) struct Params {
        /// How to expose the layers over a down-facing surface. `Stepped` keeps print-through from thickening it;
        /// `Fitted` also fits the speeds near slopes by least squares; `Plain` does neither.
        undersides: Undersides = Fitted;
        /// How to allow for the beam's slant and defocus across the vat. `Solved` corrects speeds and contours by the
        /// angled-beam model; `SagerRosen` is the paper's rule, V · (1 - sin φ).
        beam_correction: Correction = Solved;
    }
}

/// What layers of one thickness share.
struct Setup {
    energies: [Energy; 5],
    stack: Stack,
    /// Skin and contour under solid without end.
    columns: [Column; 2],
    fits: [OnceLock<Fitted>; SLOPES],
}

impl Setup {
    fn new(recipe: &Recipe, coverage: &Coverage, correction: Correction, thickness_mm: f64) -> Setup {
        let energies = FEATURES.map(|feature| Energy::new(recipe, coverage, correction, feature, thickness_mm));
        let [contour, _, hatch, skin, _] = &energies;
        let centre_j_mm = |energy: &Energy| energy.j_mm([0.0; 2], [1.0, 0.0]);
        let mean_mj_cm2 = |energy: &Energy, pitch_mm: f64| MJ_CM2 * energy.passes * centre_j_mm(energy) / pitch_mm;
        let stack = Stack {
            curve: recipe.curve(),
            thickness_mm,
            beam_radius_mm: recipe.beam_radius_mm,
            inset_mm: Walls::new(recipe, coverage, thickness_mm).inset_mm,
            deepest_mm: (Reach::in_layers_of(recipe, thickness_mm).below as f64 + 0.5) * thickness_mm,
            contour_mj_cm2: centre_j_mm(contour) * Spot::upright(recipe.beam_radius_mm).peak_mj_cm2(None, 0.0),
            skin_mj_cm2: mean_mj_cm2(skin, coverage.skin_pitch_mm),
            hatch_mj_cm2: mean_mj_cm2(hatch, coverage.hatch_pitch_mm),
            least_shares: [contour, skin].map(|energy| (recipe.least_j_mm() / centre_j_mm(energy)).max(FAINTEST_SHARE)),
        };
        Setup { energies, stack, columns: [false, true].map(|contour| stack.column(contour)), fits: Default::default() }
    }

    fn fitted(&self, class: usize) -> &Fitted {
        self.fits[class].get_or_init(|| Slope::new(self.stack, inclination_deg(class)).fit())
    }
}

pub(crate) struct ScanSpeeds {
    params: Params,
    recipe: Recipe,
    plan: Plan,
    setups: BTreeMap<u64, Setup>,
    /// Each layer's.
    reaches: Vec<Reach>,
    facets: Facets,
}

/// The skin over one class of slope.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sloped {
    length_mm: f64,
    /// The layer that has the most, and how much.
    layer: usize,
    most_mm: f64,
}

type Slopes = [Sloped; SLOPES];

impl Stage for ScanSpeeds {
    const NAME: &str = "scan-speeds";
    const HELP: &str = "Turns hatched paths into moves, with each vector's speed and power solved from the cure that is \
                        wanted of it, the beam's angle, and the light that prints through from the layers above.";
    const INPUTS: &[Port] = &[
        Port::layers::<Paths>("paths", "The vectors, from `hatch`."),
        Port::layers::<Region>("regions", "The solid that they were made for."),
        RECIPE,
        Port::whole::<Mesh>("mesh", "The part that was sliced, for the heights of undersides between layers.")
            .optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The vectors, with speeds and powers.")];
    type Params = Params;
}

impl ScanSpeeds {
    fn setup(&self, layer: usize) -> &Setup {
        &self.setups[&thickness_key(&self.plan, layer)]
    }

    fn underside(&self, call: &Call, layer: usize) -> Result<Option<Underside<'_>>> {
        if self.params.undersides == Undersides::Plain {
            return Ok(None);
        }
        let reach = self.reaches[layer];
        let side = |sign: isize, count: usize| -> Result<Vec<Region>> {
            (1..=count as isize)
                .map(|step| Ok(call.neighbour("regions", layer, sign * step)?.unwrap_or_default()))
                .collect()
        };
        // The plate stops the light, so what stands on it has no underside.
        let sides = [side(-1, reach.below.min(layer))?, side(1, reach.above)?];
        let ScanSpeeds { plan, reaches, facets, params, .. } = self;
        let solver = Solver { setup: self.setup(layer), plan, reaches, facets, undersides: params.undersides };
        Ok(Underside::new(solver, layer, call.layer("regions", layer)?, sides))
    }

    /// The cure of each feature in the first layer, at the vat's centre and in its corner.
    fn report_cures(&self, call: &Call) {
        let Some(setup) = (self.plan.layer_count() > 0).then(|| self.setup(0)) else { return };
        let cure = |energy: &Energy| {
            let places = [[0.0; 2], self.recipe.vat_mm.map(|side_mm| side_mm / 2.0)];
            let [centre_mm, corner_mm] = places.map(|at| rounded(energy.simulated_depth_mm(&self.recipe, at)));
            let (speed_mm_s, power_w) = self.recipe.drive(energy.j_mm([0.0; 2], [1.0, 0.0]), energy.power_w);
            object! {
                "depth_mm": rounded(energy.depth_mm),
                "speed_mm_s": rounded(speed_mm_s),
                "power_w": rounded(power_w),
                "simulated_centre_depth_mm": centre_mm,
                "simulated_corner_depth_mm": corner_mm,
            }
        };
        let shown = setup.energies.iter().filter(|energy| energy.feature != Feature::InnerContour);
        call.report("cures", Json::object(shown.map(|energy| (energy.feature.name(), cure(energy)))));
    }
}

impl Collect for ScanSpeeds {
    type Carry = [f64; SLOPES];
    type Total = Slopes;

    fn begin(params: Params, call: &Call) -> Result<(ScanSpeeds, Slopes)> {
        let (recipe, plan): (Recipe, Plan) = (call.input("recipe")?, call.header("paths")?);
        let coverage: Coverage = call.header("paths")?;
        let setups = by_thickness(&plan, |mm| Setup::new(&recipe, &coverage, params.beam_correction, mm));
        setups.values().flat_map(|setup| &setup.energies).try_for_each(|energy| energy.check(&recipe))?;
        let hatches = setups.values().map(|setup| &setup.energies[slot(Feature::Hatch)]);
        if let Some(spacing_mm) = hatches.filter_map(|hatch| hatch.open_spacing_mm(&recipe)).next() {
            let text = format!(
                "hatch lines {} mm apart leave liquid between them, which `verify` counts as a fault; for a solid \
                 part, lower hatch_spacing_mm or raise hatch_overcure_mm",
                short(spacing_mm)
            );
            call.warn("open-hatch", text);
        }
        if params.undersides != Undersides::Plain {
            let reach = Reach::most(&recipe, &plan);
            call.set_window("regions", reach.below, reach.above);
            if reach.is_cut_short() {
                let text = format!(
                    "light prints through more than {} layers, and only those allow for it; use thicker layers",
                    reach.below
                );
                call.warn("print-through", text);
            }
        }
        let reaches = (0..plan.layer_count()).map(|layer| Reach::of(&recipe, &plan, layer)).collect();
        // Beyond the class of 45°, sections lie so close together that they tell as much as the mesh.
        let steepest_tan =
            if params.undersides == Undersides::Fitted { CLASS_LIMITS[slope_class(1.0)] } else { 1.0 / WIDEST_RUN };
        let facets = Facets::new(call.optional_input("mesh")?.unwrap_or_default(), &plan, steepest_tan);
        let stage = ScanSpeeds { params, recipe, plan, setups, reaches, facets };
        stage.report_cures(call);
        Ok((stage, Slopes::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let mut underside = self.underside(call, layer)?;
        let scanner = Scanner {
            recipe: &self.recipe,
            setup: self.setup(layer),
            corrects_contours: self.params.beam_correction == Correction::Solved,
        };
        call.emit("moves", scanner.moves(&call.layer("paths", layer)?, &mut underside));
        Ok(underside.map_or([0.0; SLOPES], |underside| underside.sloped_mm))
    }

    fn collect(&self, _: &Call, slopes: &mut Slopes, layer: usize, lengths_mm: Self::Carry) -> Result<()> {
        for (slope, length_mm) in slopes.iter_mut().zip(lengths_mm) {
            slope.length_mm += length_mm;
            if length_mm > slope.most_mm {
                (slope.layer, slope.most_mm) = (layer, length_mm);
            }
        }
        Ok(())
    }

    fn finish(&self, call: &Call, slopes: Slopes) -> Result<()> {
        let total_mm: f64 = slopes.iter().map(|slope| slope.length_mm).sum();
        let entry = |(class, &Sloped { length_mm, layer, .. }): (usize, &Sloped)| {
            let setup = self.setup(layer);
            let [plain, stepped, fitted] =
                Slope::new(setup.stack, inclination_deg(class)).errors_mm(setup.fitted(class)).map(rounded);
            object! {
                "inclination_deg": inclination_deg(class),
                "share_percent": (100.0 * length_mm / total_mm).round(),
                "plain_rms_mm": plain,
                "stepped_rms_mm": stepped,
                "fitted_rms_mm": fitted,
            }
        };
        call.report(
            "slopes",
            slopes
                .iter()
                .enumerate()
                .filter(|(_, slope)| slope.length_mm > MAIN_SLOPE_SHARE * total_mm)
                .map(entry)
                .collect::<Json>(),
        );
        Ok(())
    }
}
