//! The stage `test-print`.

use layerc_lcd::Schedule;
use layerc_plugin_api::{Call, Mesh, Message, PerLayer, Plan, Port, Result, Section, Stage, ensure, params};
use layerc_text::short;

use super::shapes::Shapes;
use super::table::{self, Conditions};
use super::times::Test;
use super::{gauge, pieces};

/// With fewer levels the grey tabs would be dithered, which tells nothing of the gamma.
const LEAST_LEVELS: u32 = 8;
/// With larger pixels the tests lose their shape.
const COARSEST_MM: f64 = 0.25;

params! {
    pub(crate) struct Params {
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2] = (1920, 1080), 1..=65535 => Borrowed;
        /// The screen's size along them.
        screen_mm: [f64; 2] = (120.96, 68.04), 0.001..=100_000.0 => Borrowed;
        /// The machine's room.
        build_volume_mm: Option<[f64; 3]>, 0.001..=100_000.0 => Borrowed;
        /// Without it there are no greys, so all tabs are white and the exposure test is refused.
        antialias: bool = true => Borrowed;
        /// How many greys the screen tells apart. With under 8, all tabs are white.
        grey_levels: u32 = 256, 2..=256 => Borrowed;
        /// The gamma for which the greys are chosen.
        screen_gamma: f64 = 1, 0.2..=5.0 => Borrowed;
    }
}

pub(crate) struct TestPrint(Shapes);

impl Stage for TestPrint {
    const NAME: &str = "test-print";
    const HELP: &str = "Turns a test's layers and times into its sections, instructions.txt and, for the calibration \
                        print, measurements.csv to fill in.";
    const INPUTS: &[Port] = &[
        Port::whole::<Test>("test", "Which test, and its layers."),
        Port::whole::<Schedule>("schedule", "The times."),
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The outlines. A grey covers its share of each pixel."),
        Port::whole::<Mesh>("mesh", "The test without its engraving, for a picture."),
    ];
    type Params = Params;
}

impl PerLayer for TestPrint {
    fn begin(params: Params, call: &Call) -> Result<TestPrint> {
        let (test, schedule): (Test, Schedule) = (call.input("test")?, call.input("schedule")?);
        let (layers, base_layers, is_gauge) =
            (schedule.exposures_s.len(), test.base_layers as usize, test.times_s.is_empty());
        let suits = if is_gauge { base_layers > gauge::THICKEST } else { test.times_s.len() == pieces::COUNT };
        ensure!(
            suits && base_layers < layers && test.layer_mm > 0.0,
            "`test` and `schedule` must come from one `test-times`"
        );
        let size_mm = if is_gauge { gauge::SIZE_MM } else { pieces::SIZE_MM };
        let room_mm = params.build_volume_mm.map_or(params.screen_mm, |[width, depth, _]| [width, depth]);
        let [size, room] = [size_mm, room_mm].map(|mm| mm.map(short).join(" × "));
        ensure!(
            (0..2).all(|axis| size_mm[axis] + 2.0 * COARSEST_MM <= room_mm[axis]),
            "the test is {size} mm, too large for the plate's {room} mm; check screen_mm and build_volume_mm"
        );
        ensure!(
            (0..2).all(|axis| params.screen_mm[axis] <= COARSEST_MM * f64::from(params.pixels[axis])),
            "the test needs pixels of {COARSEST_MM} mm or less; check pixels and screen_mm"
        );
        let plan = Plan::uniform(test.layer_mm, layers);
        let mut shapes = Shapes::new(plan.clone(), base_layers, params.pixels, params.screen_mm, size_mm);
        let instructions = if is_gauge {
            let has_greys = params.antialias && params.grey_levels >= LEAST_LEVELS;
            let light = if has_greys { libm::pow(gauge::GREY, params.screen_gamma) } else { 1.0 };
            let drawn = gauge::draw(&mut shapes, base_layers, light);
            let conditions = Conditions { layer_mm: test.layer_mm, exposure_s: schedule.exposure_s * schedule.power() };
            call.write_file("measurements.csv", table::blank(&drawn, conditions, params.screen_gamma))?;
            gauge::INSTRUCTIONS
        } else {
            ensure!(
                params.antialias,
                "the exposure test needs antialias; for a screen without greys, set grey_levels=2"
            );
            pieces::draw(&mut shapes, base_layers, &test.times_s, schedule.exposure_s);
            call.report("times_s", test.times_s.to_vec());
            pieces::INSTRUCTIONS
        };
        call.write_file("instructions.txt", instructions)?;
        call.say(Message::output(instructions.trim_end()));
        call.set_layer_count(layers);
        call.report_job("layers", layers);
        call.report_job("volume_mm3", shapes.volume_mm3().round());
        call.emit_header("sections", plan);
        call.emit("mesh", shapes.mesh());
        Ok(TestPrint(shapes))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("sections", self.0.section(layer)?);
        Ok(())
    }
}
