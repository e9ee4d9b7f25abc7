//! The stage `find-undersides`: where each layer's solid begins, and where that of the layer below ends.

use layerc_lcd::screen_of;
use layerc_plugin_api::{Buffer, Call, Mask, Mesh, PerLayer, Port, Result, Stage, data, ensure};
use layerc_rows::{Builder, Rows};

use super::cure::{CURE, Cure};
use super::ramps::Ramps;

data! {
    /// How a layer differs from the one below. Pixels are counted from the screen's first, row after row.
    pub(crate) struct Undersides: "layerc.undersides/1" {
        /// The runs of pixels in which solid begins, in order.
        begun: Buffer<[i32; 2]>,
        /// Those in which the solid of the layer below ends.
        ended: Buffer<[i32; 2]>,
        /// A mask, or none at all, of how high shallow undersides lie within the layer: where its runs end.
        ramp_ends: Buffer<u32> => Ascending,
        /// Their greys: 0 where there is no such underside, and else the share of the layer that is solid.
        ramp_greys: Buffer<u8> => SameRows("ramp_ends"),
    }
}

/// The pixels that are brighter than in the layer below, and those that are darker, each as one long row.
fn changes(below: &Mask, own: &Mask) -> [Rows<i32>; 2] {
    let mut changed = [Builder::default(), Builder::default()];
    let (mut lower, mut upper, mut from) = (0, 0, 0);
    let [(lower_ends, lower_greys), (upper_ends, upper_greys)] =
        [below, own].map(|mask| (&*mask.run_ends, &*mask.greys));
    while let (Some(&lower_end), Some(&upper_end)) = (lower_ends.get(lower), upper_ends.get(upper)) {
        let (to, was, is) = (lower_end.min(upper_end) as i32, lower_greys[lower], upper_greys[upper]);
        // One step of grey is the rasteriser's rounding.
        if was.abs_diff(is) > 1 {
            changed[usize::from(is < was)].push(0, [from, to]);
        }
        (lower, upper, from) =
            (lower + usize::from(lower_end <= upper_end), upper + usize::from(upper_end <= lower_end), to);
    }
    changed.map(Builder::finish)
}

pub(crate) struct FindUndersides {
    cure: Cure,
    ramps: Ramps,
}

impl Stage for FindUndersides {
    const NAME: &str = "find-undersides";
    const HELP: &str = "Turns masks and their mesh into the pixels where solid begins and ends, and the exact heights of shallow undersides.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "Greys in proportion to coverage."),
        Port::whole::<Mesh>("mesh", "The part that was sliced."),
        CURE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Undersides>("undersides", "What `solve-depth` works on.").optional()];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

impl PerLayer for FindUndersides {
    fn begin((): (), call: &Call) -> Result<FindUndersides> {
        let cure = Cure::for_port(call, "masks")?;
        let screen = screen_of(call, "masks")?;
        let [drawn_mm, lit_mm] = [screen.pixel_mm, cure.pixel_mm].map(|[width, height]| (width * height).sqrt());
        ensure!(
            (drawn_mm / lit_mm - 1.0).abs() < 1e-3,
            "the masks have other pixels than `cure-model` was told of; give pixels and screen_mm under `settings`"
        );
        call.set_window("masks", 1, 0);
        Ok(FindUndersides { ramps: Ramps::new(call.input("mesh")?, screen, &cure, call.threads()), cure })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (below, own): (Mask, Mask) = (call.layer("masks", layer.saturating_sub(1))?, call.layer("masks", layer)?);
        let [begun, ended] = if below == own { Default::default() } else { changes(&below, &own) };
        let ramp = self.ramps.of_layer(&self.cure, layer);
        let begun = begun.union(&Rows::of_mask(&ramp, ramp.pixel_count(), 1, 1));
        let [begun, ended] = [begun, ended].map(|pixels| pixels.spans().to_vec().into());
        call.emit("undersides", Undersides { begun, ended, ramp_ends: ramp.run_ends, ramp_greys: ramp.greys });
        Ok(())
    }
}
