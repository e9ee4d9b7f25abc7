//! The stage `bottom-exposure`: more light for the layers that must hold on to the platform.

use layerc_plugin_api::{Call, Moves, PerLayer, Port, Result, Stage, params};

use crate::recipe::{RECIPE, Recipe};

params! {
    pub(crate) struct Params {
        /// How many times the usual exposure the first layers get. A platform that is peeled off a window needs more.
        bottom_exposure_factor: f64 = 1, 1.0..=100.0;
        /// How many layers get it.
        bottom_layers: u32 = 5, 0..=1000;
    }
}

pub(crate) struct BottomExposure {
    params: Params,
    recipe: Recipe,
}

impl Stage for BottomExposure {
    const NAME: &str = "bottom-exposure";
    const HELP: &str = "Turns the moves of the first layers into slower ones, so that they bond to the platform.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The moves at their usual exposure."), RECIPE];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The same, with more light in the first layers.")];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        params.bottom_exposure_factor > 1.0 && params.bottom_layers > 0
    }
}

impl PerLayer for BottomExposure {
    fn begin(params: Params, call: &Call) -> Result<BottomExposure> {
        Ok(BottomExposure { params, recipe: call.input("recipe")? })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (mut moves, recipe) = (call.layer::<Moves>("moves", layer)?, &self.recipe);
        if layer < self.params.bottom_layers as usize {
            let (mut speeds_mm_s, mut powers_w) = (moves.speeds_mm_s.to_vec(), moves.powers_w.to_vec());
            for row in moves.spans().flat_map(|(_, span)| span.skip(1)) {
                let j_mm = self.params.bottom_exposure_factor * powers_w[row] / speeds_mm_s[row];
                recipe.check_energy([f64::MAX, j_mm], "the first layers' exposure", "bottom_exposure_factor")?;
                (speeds_mm_s[row], powers_w[row]) = recipe.drive(j_mm, recipe.powers_w[1]);
            }
            (moves.speeds_mm_s, moves.powers_w) = (speeds_mm_s.into(), powers_w.into());
        }
        call.emit("moves", moves);
        Ok(())
    }
}
