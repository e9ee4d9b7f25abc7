//! A plugin that was written for the API of 0.1, with each kind of stage that the template lacks. Never change it.
//!
//! It is no module of the tests: `plugins.rs` compiles it.

use std::io::Write;

use layerc_plugin_api::{
    Buffer, Call, Collect, Message, OutputFile, Plan, Port, Result, Section, Stage, Whole, choice, data, ensure,
    object, params, plugin,
};

data! {
    /// The area of each layer.
    pub struct Areas: "areas.areas/1" {
        /// From the first layer up.
        areas_mm2: Buffer<f64>,
    }
}

choice! {
    enum Fault {
        Off,
        Refuse,
        Panic,
    }
}

params! {
    struct Measure {
        /// How to fail.
        fault: Fault = Off;
    }
}

impl Stage for Measure {
    const NAME: &str = "measure";
    const HELP: &str = "Turns sections into their areas.";
    const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The part.")];
    const OUTPUTS: &[Port] = &[Port::whole::<Areas>("areas", "Their areas.")];
    type Params = Measure;
}

impl Collect for Measure {
    type Carry = f64;
    type Total = (OutputFile, Vec<f64>);

    fn begin(params: Measure, call: &Call) -> Result<(Measure, Self::Total)> {
        assert!(params.fault != Fault::Panic);
        ensure!(params.fault == Fault::Off, "it was asked to refuse");
        call.report("planned", call.header::<Plan>("sections")?.layer_count());
        Ok((params, (call.create_file(&format!("{}.areas", call.job()?.name))?, Vec::new())))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<f64> {
        Ok(call.layer::<Section>("sections", layer)?.area_mm2())
    }

    fn collect(&self, _: &Call, (file, areas): &mut Self::Total, _: usize, area_mm2: f64) -> Result<()> {
        areas.push(area_mm2);
        Ok(writeln!(file, "{area_mm2:.2}")?)
    }

    fn finish(&self, call: &Call, (_, areas): Self::Total) -> Result<()> {
        call.emit("areas", Areas { areas_mm2: areas.into() });
        Ok(())
    }
}

struct Total;

impl Stage for Total {
    const NAME: &str = "total";
    const HELP: &str = "Turns areas into their sum, in the report.";
    const INPUTS: &[Port] = &[Port::whole::<Areas>("areas", "The areas.")];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

impl Whole for Total {
    fn run((): (), call: &Call) -> Result<()> {
        let areas: Areas = call.input("areas")?;
        let sums = call.threads().map(areas.areas_mm2.chunks(2), |pair| pair.iter().sum::<f64>());
        call.report_job("total", object! { "area_mm2": sums.iter().sum::<f64>() });
        call.say(Message::warning("summed", "the areas were summed").layer(1).at([0.0, 0.0, 2.0]));
        Ok(())
    }
}

plugin!(collect Measure, whole Total);
