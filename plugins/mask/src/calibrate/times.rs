//! The stage `test-times`.

use layerc_lcd::Schedule;
use layerc_plugin_api::{Buffer, Call, Plan, Port, Result, Stage, Whole, data, ensure, params};
use layerc_text::short;

use super::shapes::layers_in;
use super::{gauge, pieces};
use crate::exposure;

/// The thickness of a test's layers on a machine that states none.
const USUAL_LAYER_MM: f64 = 0.05;
/// The thinnest and the thickest layers in which the tests have their shape.
const LAYERS_MM: [f64; 2] = [0.005, 0.3];
/// The exposure test's step, as a share of the ordinary time. Eight pieces then span about a half to five thirds of it.
const STEP_SHARE: f64 = 0.16;

data! {
    /// Which test to print, and in what layers.
    pub(crate) struct Test: "layerc.mask-test/1" {
        /// The thickness of its layers.
        layer_mm: f64,
        /// How many of them make its base.
        base_layers: u32,
        /// The time of each piece of an exposure test. The calibration print has none.
        times_s: Buffer<f64>,
    }
}

params! {
    pub(crate) struct Params {
        ..exposure: exposure::Params;
        /// Whether to write the exposure test, one piece at eight times, in place of the calibration print.
        exposure_test: bool = false;
        /// The exposure test's shortest and longest time. Without them, its times lie round the ordinary one.
        test_times_s: Option<[f64; 2]>, 0.05..=999.0;
        /// How many times longer than usual the calibration print is exposed, so that it holds even in a slow resin.
        test_overexposure: f64 = 3, 0.1..=100.0;
    }
}

impl Params {
    fn layer_mm(&self) -> f64 {
        self.exposure.layer_height_mm.unwrap_or(USUAL_LAYER_MM)
    }

    /// The exposure test's times, with no more digits than a label has room for.
    fn times_s(&self) -> Vec<f64> {
        let ordinary_s = self.exposure.ordinary_s(self.layer_mm());
        let digit_s = libm::pow(10.0, libm::log10(STEP_SHARE * ordinary_s).floor());
        let [middle_s, step_s] =
            [ordinary_s, STEP_SHARE * ordinary_s].map(|time_s| (time_s / digit_s).round() * digit_s);
        let [first_s, last_s] = self.test_times_s.unwrap_or([middle_s - 3.0 * step_s, middle_s + 4.0 * step_s]);
        let time_s = |piece: usize| {
            let time_s = first_s + (last_s - first_s) * piece as f64 / (pieces::COUNT - 1) as f64;
            let per_s = libm::pow(10.0, (2.0 - libm::log10(time_s).floor()).clamp(0.0, 2.0));
            (time_s * per_s).round().max(1.0) / per_s
        };
        (0..pieces::COUNT).map(time_s).collect()
    }
}

pub(crate) struct TestTimes;

impl Stage for TestTimes {
    const NAME: &str = "test-times";
    const HELP: &str =
        "Turns the ordinary exposure into the layers and times of a calibration print or an exposure test.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Schedule>("schedule", "The times."),
        Port::whole::<Test>("test", "Which test, and its layers."),
    ];
    type Params = Params;

    fn check(params: &Params, _: &Call) -> Result<()> {
        let [least_mm, most_mm] = LAYERS_MM;
        ensure!(
            (least_mm..=most_mm).contains(&params.layer_mm()),
            "a test needs layers of {least_mm} to {most_mm} mm, not {} mm; give --layer-height",
            short(params.layer_mm())
        );
        if let Some([first_s, last_s]) = params.test_times_s {
            ensure!(params.exposure_test, "test_times_s is for the exposure test; set exposure_test=true too");
            ensure!(
                params.times_s().is_sorted_by(|a, b| a < b),
                "test_times_s is ({first_s}, {last_s}), which has no room for eight rising times; put the shortest \
                 first, and the longest further from it"
            );
        }
        Ok(())
    }
}

impl Whole for TestTimes {
    fn run(params: Params, call: &Call) -> Result<()> {
        let (layer_mm, bottom) = (params.layer_mm(), &params.exposure.bottom);
        let overexposed = (bottom.bottom_layers + bottom.fade_layers) as usize;
        // What is judged lies above the bottom and fade layers, whose times some printers work out for themselves.
        let above_bottom = |height_mm: f64| layers_in(height_mm, layer_mm).max(overexposed + 1);
        let (times_s, base_layers, raised_mm) = match params.exposure_test {
            true => (params.times_s(), above_bottom(pieces::TILE_HEIGHT_MM), pieces::PIECE_HEIGHT_MM),
            false => (Vec::new(), above_bottom(gauge::CLEARANCE_MM) + gauge::THICKEST, gauge::WALL_HEIGHT_MM),
        };
        // Every printer's file holds tenths of a second.
        let long_s = (10.0 * params.test_overexposure * params.exposure.ordinary_s(layer_mm)).round().max(1.0) / 10.0;
        let time_s = times_s.last().copied().unwrap_or(long_s);
        let plan = Plan::uniform(layer_mm, base_layers + layers_in(raised_mm, layer_mm));
        call.report("exposure_s", time_s);
        call.emit("schedule", params.exposure.schedule_with(&plan, |_| time_s));
        call.emit("test", Test { layer_mm, base_layers: base_layers as u32, times_s: times_s.into() });
        Ok(())
    }
}
