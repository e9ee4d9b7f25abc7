//! The stage `probe-scans`, which measures the model's faces against the dose between its cells and layers.

use layerc_plugin_api::{Call, Mesh, PerLayer, Port, Result, Stage, ensure, params};
use layerc_verdict::{Claim, Exposed, Prober, Probes};

use super::dose::{Dose, Grid};
use crate::exposure::Undersides;
use crate::formats::cli::read::Contents;
use crate::recipe::{RECIPE, Recipe};

/// How far normals are followed up and down. Doses are large, and the layers' solid serves for errors beyond this.
const HEIGHT_MM: f64 = 0.3;

params! {
    pub(crate) struct Params {
        /// How the job exposed its undersides. Unless that was `Plain`, it is held to a layer.
        undersides: Undersides = Fitted => Borrowed;
    }
}

pub(crate) struct ProbeScans {
    prober: Option<Prober>,
    recipe: Recipe,
    grid: Grid,
}

impl Stage for ProbeScans {
    const NAME: &str = "probe-scans";
    const HELP: &str = "Turns each layer's exposure into the distance from the model's faces to where the resin gels, \
                        and says which errors the job claims to remove.";
    const INPUTS: &[Port] = &[
        Port::layers::<Dose>("dose", "Each layer's own exposure.").optional(),
        Port::whole::<Mesh>("mesh", "The model, where it is built."),
        RECIPE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Probes>("probes", "The deviations of each layer's points.").optional()];
    type Params = Params;

    fn enabled(_: &Params, call: &Call) -> bool {
        call.connected("dose")
    }
}

impl PerLayer for ProbeScans {
    fn begin(params: Params, call: &Call) -> Result<ProbeScans> {
        let recipe: Recipe = call.input("recipe")?;
        let grid = Grid::new(&recipe);
        // The cure of a job of outlines alone is not simulated.
        let cli = call.header::<Contents>("dose").ok();
        if cli.as_ref().is_some_and(|contents| contents.hatched == 0) {
            return Ok(ProbeScans { prober: None, recipe, grid });
        }
        // Compensation lies in the speeds, which a CLI file does not have.
        let compensated = cli.is_none() && params.undersides != Undersides::Plain;
        // The header of the solid has the depth that light prints through.
        // Depth inside a wall is told in whole rows, and a radius that fell short of two would count as one.
        let row_mm = grid.screen().pixel_mm[1];
        let dimmed_mm = [(recipe.beam_radius_mm / row_mm).ceil() * row_mm, 0.0];
        call.emit_header("probes", Claim::new(compensated, compensated, recipe.beam_radius_mm, dimmed_mm));
        let prober = Prober::new(call, "dose", recipe.penetration_depth_mm, grid.cell_mm / 2.0, HEIGHT_MM)?;
        Ok(ProbeScans { prober: Some(prober), recipe, grid })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let window = |layers: std::ops::RangeInclusive<usize>| {
            let doses: Vec<Dose> = layers.clone().map(|layer| call.layer("dose", layer)).collect::<Result<_>>()?;
            ensure!(doses.iter().all(|dose| dose.cells().len() == dose.tiles.len()), "a dose lacks cells");
            let brightest = doses.iter().flat_map(|dose| dose.ranges.iter()).map(|range| range[1]).fold(0.0, f32::max);
            Ok(Window { stage: self, first: *layers.start(), doses, brightest: brightest.into() })
        };
        let probes = self.prober.as_ref().map(|prober| prober.layer(layer, window)).transpose()?;
        call.emit("probes", probes.unwrap_or_default());
        Ok(())
    }
}

/// The doses of some layers.
struct Window<'a> {
    stage: &'a ProbeScans,
    first: usize,
    doses: Vec<Dose>,
    brightest: f64,
}

/// Lagrange's weights for the four cells round a place that lies `t` past the second.
fn cubic(t: f64) -> [f64; 4] {
    let [a, b, c, d] = [t + 1.0, t, t - 1.0, t - 2.0];
    [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0]
}

impl Exposed for Window<'_> {
    fn brightest(&self) -> f64 {
        self.brightest
    }

    fn penetration_mm(&self, place_mm: [f64; 2]) -> f64 {
        let recipe = &self.stage.recipe;
        recipe.penetration_depth_mm * recipe.beam().spot(layerc_planar::distance(place_mm, [0.0; 2])).cos
    }

    /// A Gaussian's square root is wider than it, and so is interpolated more truly.
    fn at(&self, place_mm: [f64; 2]) -> impl Fn(usize) -> f64 {
        let place = self.stage.grid.place(place_mm);
        let [along, across] = place.map(|cells| cubic(cells - cells.floor()));
        move |layer| {
            let cells = self.doses[layer - self.first].block(place.map(|cells| usize::from((cells - 1.0) as u16)));
            let root = |row: [f32; 4]| {
                row.iter().zip(along).map(|(cell, weight)| f64::from(cell.max(0.0).sqrt()) * weight).sum()
            };
            let root: f64 = cells.map(root).iter().zip(across).map(|(row, weight): (&f64, f64)| row * weight).sum();
            root * root
        }
    }
}
