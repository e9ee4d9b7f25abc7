//! The stage `simplify`: regions without the vertices that make no difference.
//!
//! The layers of an upright wall then come out equal, which spares the later stages most of their comparisons.

use layerc_planar::simplify;
use layerc_plugin_api::{Call, PerLayer, Port, Region, Result, Stage};

/// How far an outline may move when it loses vertices: less than the machine files resolve.
const TOLERANCE_MM: f64 = 1e-3;

/// A region without the vertices that make no difference.
pub(crate) fn simplified(region: &Region) -> Region {
    simplify(region, TOLERANCE_MM)
}

pub(crate) struct Simplify;

impl Stage for Simplify {
    const NAME: &str = "simplify";
    const HELP: &str = "Turns regions into regions with only the vertices that matter, to a micrometre.";
    const INPUTS: &[Port] = &[Port::layers::<Region>("regions", "The solid of each layer.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Region>("regions", "The same with fewer vertices.")];
    type Params = ();
}

impl PerLayer for Simplify {
    fn begin((): (), _: &Call) -> Result<Simplify> {
        Ok(Simplify)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("regions", simplified(&call.layer("regions", layer)?));
        Ok(())
    }
}
