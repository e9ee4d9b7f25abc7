//! Gathers how far the machine file moves a job's masks from the model on purpose.

use layerc_plugin_api::{Call, Port, Result, Stage, Whole, data, params};

data! {
    /// How far masks depart from the model on purpose.
    pub(crate) struct Compensation: "layerc.compensation/1" {
        /// How far outlines are moved, either way.
        outline_mm: f64,
        /// How far faces that look down are raised.
        underside_mm: f64,
        /// How far the first layers are shrunk.
        foot_mm: f64,
        /// How many layers that is for.
        foot_layers: u32,
    }
}

params! {
    pub(crate) struct Allow {
        /// How far the job's outlines were moved on purpose. The verdict notes it.
        xy_compensation_mm: f64 = 0, -10.0..=10.0;
        /// How far faces that look down were raised on purpose. They are then held to a layer or a pixel.
        print_through_mm: f64 = 0, 0.0..=10.0;
        /// How far the first layer was shrunk on purpose. The bottom and fade layers may be so much too small.
        first_layer_shrink_mm: f64 = 0.1, 0.0..=10.0;
        /// How many bottom layers there are.
        bottom_layers: u32 = 5, 0..=10_000;
        /// How many fade layers follow them.
        fade_layers: u32 = 5, 0..=10_000;
    }
}

impl Stage for Allow {
    const NAME: &str = "allow-compensation";
    const HELP: &str =
        "Turns the parameters of a compensating stage, which it inherits, into what verification must know of them.";
    const INPUTS: &[Port] = &[Port::whole::<Compensation>("compensation", "What is allowed already.").optional()];
    const OUTPUTS: &[Port] = &[Port::whole::<Compensation>("compensation", "The greater of that and its own.")];
    type Params = Allow;
}

impl Whole for Allow {
    fn run(own: Allow, call: &Call) -> Result<()> {
        let before: Compensation = call.optional_input("compensation")?.unwrap_or_default();
        let both = Compensation {
            outline_mm: before.outline_mm.max(own.xy_compensation_mm.abs()),
            underside_mm: before.underside_mm.max(own.print_through_mm),
            foot_mm: before.foot_mm.max(own.first_layer_shrink_mm),
            foot_layers: before.foot_layers.max(own.bottom_layers + own.fade_layers),
        };
        call.emit("compensation", both);
        Ok(())
    }
}
