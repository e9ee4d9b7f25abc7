//! The `gcode` backend.

use layerc_moves::{Dialect, Encoded, Layer, Program, Templates};
use layerc_plugin_api::{Call, Collect, Moves, OutputFile, Plan, Port, Result, Stage, bail, params};

params! {
    pub(crate) struct Params {
        ..dialect: Dialect;
        ..templates: Templates;
        /// The fastest that the machine moves with the beam on. A faster move is an error.
        max_speed_mm_s: Option<f64>, 0.001..=1e7;
    }
}

pub(crate) struct Gcode {
    dialect: Dialect,
    plan: Plan,
    max_speed_mm_s: f64,
}

impl Stage for Gcode {
    const NAME: &str = "gcode";
    const HELP: &str = "Turns moves into NAME.gcode, for GRBL, Marlin or LinuxCNC, and estimates the build time.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The paths, with their speeds and powers.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, _: &Call) -> Result<()> {
        params.templates.check(&params.dialect)
    }
}

impl Collect for Gcode {
    type Carry = Encoded;
    type Total = Program<OutputFile>;

    fn begin(Params { dialect, templates, max_speed_mm_s }: Params, call: &Call) -> Result<(Gcode, Self::Total)> {
        let (name, plan) = (call.job()?.name, call.header::<Plan>("moves")?);
        templates.review(&dialect, call)?;
        let file = call.create_file(&format!("{name}.gcode"))?;
        let program = Program::start(file, &dialect, &templates, &name, plan.layer_count())?;
        Ok((Gcode { dialect, plan, max_speed_mm_s: max_speed_mm_s.unwrap_or(f64::MAX) }, program))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Encoded> {
        let moves: Moves = call.layer("moves", layer)?;
        if let Some(speed_mm_s) = moves.speeds_mm_s.iter().find(|speed| **speed * (1.0 - 1e-9) > self.max_speed_mm_s) {
            let [asked, most] = [*speed_mm_s, self.max_speed_mm_s].map(layerc_text::short);
            bail!("a move needs {asked} mm/s, and the machine reaches {most} mm/s; see max_speed_mm_s");
        }
        self.dialect.encode(&moves)
    }

    fn collect(&self, _: &Call, program: &mut Self::Total, layer: usize, moves: Encoded) -> Result<()> {
        program.layer(Layer::of(&self.plan, layer), &moves)
    }

    fn finish(&self, call: &Call, program: Self::Total) -> Result<()> {
        let tally = program.finish()?;
        call.report("motion", tally);
        call.report_job("time_s", (tally.time_s() * 10.0).round() / 10.0);
        Ok(())
    }
}
