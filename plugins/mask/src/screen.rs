//! The stages `fit-screen` and `screen-light`: from light to the greys that a real screen needs for it, and back.

use layerc_lcd::Coverage;
use layerc_maps::{LabelSetting, Labels, Map, measured};
use layerc_plugin_api::{Call, InputFile, Mask, PerLayer, Port, Result, Screen, Stage, ensure, params};
use layerc_runs::{RunWriter, lit_spans};

/// So many pixels of a row share one value of the flat field.
const CELL: u32 = 32;
/// A place with under this share of the brightest one's light is taken for a mistake in the map.
const DIMMEST_SHARE: f32 = 0.25;
/// The steps of the dither's threshold along a row, down the rows and up the layers, in 2³²ths. They are the inverse
/// powers of the root of x⁴ = x + 1, whose multiples spread most evenly in three dimensions.
const DITHER_STEPS: [u32; 3] = [0xd1b5_4a33, 0xabc9_8389, 0x8cb9_2ba7];

params! {
    pub(crate) struct Params {
        /// How many greys the screen tells apart, black and white included: 8 for 3 bits. Those between are dithered.
        grey_levels: u32 = 256, 2..=256;
        /// The screen's gamma: a grey's light is its share of white to this power.
        screen_gamma: f64 = 1, 0.2..=5.0;
        /// A PNG or CSV map of the brightness over the whole screen, laid out like a layer's image. Brighter places are
        /// dimmed to the dimmest, which the exposure and the irradiance must then be for.
        flat_field: Option<InputFile>;
        /// Which numbers of that CSV file are labels. Without it, they are told from the values where that is certain.
        flat_field_labels: Option<Labels>;
        /// Whether the file's images, and so that map, have their rows in reverse order.
        mirror_image: bool = false => Borrowed;
    }
}

impl Params {
    fn is_ideal(&self) -> bool {
        self.grey_levels == 256 && self.screen_gamma == 1.0 && self.flat_field.is_none()
    }
}

/// The greys of the two levels that make up a light, and the upper one's share.
#[derive(Clone, Copy)]
struct Between {
    greys: [u8; 2],
    share: f32,
}

impl Between {
    fn is_level(self) -> bool {
        self.greys[0] == self.greys[1]
    }

    /// The grey at a step along a row, a row and a layer.
    fn dithered(self, place: [u32; 3]) -> u8 {
        let threshold =
            place.iter().zip(DITHER_STEPS).fold(0u32, |sum, (at, by)| sum.wrapping_add(at.wrapping_mul(by)));
        self.greys[usize::from(self.share * 65536.0 > (threshold >> 16) as f32 + 0.5)]
    }
}

/// What a screen makes of greys.
struct Response {
    pixels: [u32; 2],
    /// Each level's grey, and its light as a share of white.
    greys: Vec<u8>,
    lights: Vec<f32>,
    /// The brightness over that of the dimmest place.
    field: Option<Map>,
}

impl Response {
    fn new(pixels: [u32; 2], levels: u32, gamma: f64, field: Option<Map>) -> Response {
        let shares = (0..levels).map(|level| f64::from(level) / f64::from(levels - 1));
        let greys = shares.clone().map(|share| (255.0 * share).round() as u8).collect();
        Response { pixels, greys, lights: shares.map(|share| libm::pow(share, gamma) as f32).collect(), field }
    }

    fn of(params: &Params, call: &Call) -> Result<Response> {
        let read = |file: &InputFile| -> Result<Map> {
            let mut map =
                measured(file, LabelSetting { name: "flat_field_labels", value: params.flat_field_labels }, call)?;
            let (place, least) =
                map.cells.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            ensure!(
                least > 0.0 && map.cells.iter().all(|light| DIMMEST_SHARE * light <= least),
                "{}: the value in column {}, row {} of the map is under a quarter of the greatest, so all light would be \
                 dimmed to it; measure it again, or leave out the screen's dark border",
                file.name,
                place % map.size[0] + 1,
                place / map.size[0] + 1
            );
            map.cells.iter_mut().for_each(|light| *light /= least);
            if params.mirror_image {
                map.cells = map.cells.rchunks(map.size[0]).flatten().copied().collect();
            }
            Ok(map)
        };
        let field = params.flat_field.as_ref().map(read).transpose()?;
        Ok(Response::new(call.header::<Screen>("masks")?.pixels, params.grey_levels, params.screen_gamma, field))
    }

    /// The brightness in the cell that holds a pixel.
    fn brightness(&self, [column, row]: [u32; 2]) -> f32 {
        let middle = [column - column % CELL + CELL / 2, row];
        let place = |map: &Map| {
            [0, 1].map(|axis| (f64::from(middle[axis]) + 0.5) / f64::from(self.pixels[axis]) * map.size[axis] as f64)
        };
        self.field.as_ref().map_or(1.0, |map| map.at(place(map)))
    }

    /// The light of a grey. A screen of few levels drops its low bits.
    fn light(&self, grey: u8) -> f32 {
        self.lights[usize::from(grey) * self.lights.len() / 256]
    }

    /// Rewrites each lit run in pieces of even brightness. `write` gets a piece's first pixel, end, grey and brightness.
    fn rewrite(&self, mask: &Mask, write: impl Fn(&mut RunWriter, [u32; 2], u32, u8, f32)) -> Mask {
        let mut out = RunWriter::default();
        for (row, columns, grey) in lit_spans(mask, self.pixels[0]) {
            out.fill_to(row * self.pixels[0] + columns.start, 0);
            let mut from = columns.start;
            while from < columns.end {
                let to = if self.field.is_some() { columns.end.min(from - from % CELL + CELL) } else { columns.end };
                write(&mut out, [from, row], to, grey, self.brightness([from, row]));
                from = to;
            }
        }
        out.fill_to(mask.pixel_count(), 0);
        out.finish()
    }

    /// The levels between which a light lies.
    fn between(&self, light: f32) -> Between {
        let upper = self.lights.partition_point(|level| *level < light).clamp(1, self.lights.len() - 1);
        let share =
            (light - self.lights[upper - 1]) / (self.lights[upper] - self.lights[upper - 1]).max(f32::MIN_POSITIVE);
        let is_level = self.greys.len() == 256 || share >= 1.0 || share <= 0.0;
        let levels = if is_level { [upper - usize::from(share < 0.5); 2] } else { [upper - 1, upper] };
        Between { greys: levels.map(|level| self.greys[level]), share }
    }

    /// The greys that give a mask's light. The blur and the later layers smooth what is dithered.
    fn greys_for(&self, mask: &Mask, layer: u32) -> Mask {
        if self.field.is_none() {
            return self.even_greys_for(mask, layer);
        }
        self.rewrite(mask, |out, [from, row], to, wanted, brightness| {
            let (between, origin) = (self.between(f32::from(wanted) / 255.0 / brightness), row * self.pixels[0]);
            if between.is_level() || wanted == 255 {
                // The inside of a part has light to spare, and whole cells keep the file small.
                out.fill_to(origin + to, between.dithered([from / CELL, row, layer]));
            } else {
                (from..to).for_each(|column| out.fill_to(origin + column + 1, between.dithered([column, row, layer])));
            }
        })
    }

    /// The same where the light is even, as it is in most presets: black and white runs stay whole.
    fn even_greys_for(&self, mask: &Mask, layer: u32) -> Mask {
        let table: [Between; 256] = std::array::from_fn(|wanted| self.between(wanted as f32 / 255.0));
        let (mut out, columns) = (RunWriter::default(), self.pixels[0]);
        for (run, wanted) in mask.runs() {
            match table[usize::from(wanted)] {
                between if between.is_level() => out.fill_to(run.end, between.greys[0]),
                between => {
                    run.for_each(|at| out.fill_to(at + 1, between.dithered([at % columns, at / columns, layer])))
                }
            }
        }
        out.finish()
    }

    /// The light of a mask's greys, as a share of white at the dimmest place. No more than that can be shown.
    fn light_of(&self, mask: &Mask) -> Mask {
        self.rewrite(mask, |out, [_, row], to, grey, brightness| {
            out.fill_to(row * self.pixels[0] + to, (255.0 * self.light(grey) * brightness + 0.5) as u8);
        })
    }
}

pub(crate) struct FitScreen(Response);

impl Stage for FitScreen {
    const NAME: &str = "fit-screen";
    const HELP: &str =
        "Turns masks of light into the greys that give it on a screen with few levels, a gamma or uneven light.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "Greys in proportion to light.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The greys to show.")];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        !params.is_ideal()
    }
}

impl PerLayer for FitScreen {
    fn begin(params: Params, call: &Call) -> Result<FitScreen> {
        let response = Response::of(&params, call)?;
        let brightness = response.brightness(response.pixels.map(|count| count / 2));
        call.emit_header("masks", Coverage::new(std::array::from_fn(|grey| response.light(grey as u8) * brightness)));
        Ok(FitScreen(response))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("masks", self.0.greys_for(&call.layer("masks", layer)?, layer as u32));
        Ok(())
    }
}

pub(crate) struct ScreenLight(Response);

impl Stage for ScreenLight {
    const NAME: &str = "screen-light";
    const HELP: &str =
        "Turns the greys that a screen is given into the light that it shows, which undoes `fit-screen`.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The greys that were read back.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "Greys in proportion to light.")];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        !params.is_ideal()
    }
}

impl PerLayer for ScreenLight {
    fn begin(params: Params, call: &Call) -> Result<ScreenLight> {
        Response::of(&params, call).map(ScreenLight)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("masks", self.0.light_of(&call.layer("masks", layer)?));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use layerc_runs::{from_pixels, to_pixels};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]
        #[test]
        fn shown_greys_are_levels_and_their_mean_light_is_the_wanted_one(
            wanted in prop_oneof![Just(255), 0..=255u8],
            bits in 1..=8u32,
            gamma in 0.5..2.5,
            brighter in 1.0..1.5f32,
        ) {
            // The left half of the screen is the brighter.
            let field = Map { size: [8, 1], cells: [[brighter; 4], [1.0; 4]].concat() };
            let response = Response::new([256, 400], 1 << bits, gamma, Some(field));
            let mask = from_pixels(&vec![wanted; 256 * 400]);
            let shown = to_pixels(&response.greys_for(&mask, 7));
            let even = to_pixels(&Response { field: None, ..response }.greys_for(&mask, 7));
            prop_assert!(shown.chunks(256).zip(even.chunks(256)).all(|(shown, even)| shown[192..] == even[192..]));
            for (columns, brightness) in [(0..64, brighter), (192..256, 1.0)] {
                let greys = shown.chunks(256).flat_map(|row| &row[columns.clone()]);
                let light = |grey: &u8| (f64::from(grey >> (8 - bits)) / f64::from((1 << bits) - 1)).powf(gamma);
                let mean = greys.map(light).sum::<f64>() / (64.0 * 400.0) * f64::from(brightness);
                prop_assert!((mean - f64::from(wanted) / 255.0).abs() < 0.012 || bits == 8 && gamma < 1.0 && wanted < 24);
            }
        }
    }

    #[test]
    fn light_is_the_top_bits_to_the_power_of_gamma() {
        let light = Response::new([4, 1], 8, 2.0, None).light_of(&from_pixels(&[31, 32, 146, 255]));
        assert_eq!(to_pixels(&light), [0, 5, 83, 255]);
    }
}
