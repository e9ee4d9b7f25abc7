//! The stages `resample-masks` and `keep-greys`.

use layerc_lcd::{check_screen, image_mm, screen_of};
use layerc_plugin_api::{Call, Mask, PerLayer, Port, Result, Screen, Stage, bail, ensure, params};
use layerc_rows::turned;
use layerc_runs::map_greys;
use layerc_text::short;
use layerc_verdict::Findings;

use super::resample::{Axis, Map};
use super::{Target, is_same_screen};
use crate::measure::Measures;

/// Pixels are taken to be of one size if they drift apart by less than this many over the whole image.
const SAME_PITCH_PX: f64 = 0.5;
/// What is lit may pass the room by this much, which is the rounding of the heights and sizes in files.
const ROUNDING_MM: f64 = 1e-3;

params! {
    pub(crate) struct Params {
        ..target: Target;
        /// Whether a resampled pixel's grey is the share of it that is lit. If not, it is white from a half up.
        antialias: bool = true;
        /// The machine's room. A job that does not fit is refused.
        build_volume_mm: Option<[f64; 3]>, 0.001..=100_000.0;
    }
}

/// What is done to the old plate to get the new one, in this order.
#[derive(Clone, Copy, Default)]
struct Placing {
    quarter_turns: u32,
    shift_mm: [f64; 2],
}

impl Placing {
    fn apply(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, y] = turned(point, self.quarter_turns);
        [x + self.shift_mm[0], y + self.shift_mm[1]]
    }

    /// The least change that brings a box into the room: none, centring it, or turning it too.
    fn into_room(self, corners: [[f64; 2]; 2], room_mm: [f64; 2]) -> Option<Placing> {
        let centred = |placing: Placing| {
            let [a, b] = corners.map(|corner| placing.apply(corner));
            Placing { shift_mm: [0, 1].map(|axis| -a[axis].midpoint(b[axis]) + 0.0), ..placing }
        };
        let fits = |placing: &Placing| {
            let is_inside = |point: [f64; 2]| (0..2).all(|axis| point[axis].abs() <= room_mm[axis] / 2.0 + ROUNDING_MM);
            corners.iter().all(|corner| is_inside(placing.apply(*corner)))
        };
        [self, centred(self), centred(Placing { quarter_turns: 1, ..self })].into_iter().find(fits)
    }

    /// The same for the pixels. Those of one size are moved by whole pixels, so that they stay sharp.
    fn map(&self, from: &Screen, to: &Screen) -> Map {
        let new = |point: [f64; 2]| to.to_pixels(self.apply(from.to_mm(point)));
        let size = from.pixels.map(f64::from);
        let (origin, ends) = (new([0.0; 2]), [new([size[0], 0.0]), new([0.0, size[1]])]);
        let swaps = (ends[0][0] - origin[0]).abs() < (ends[0][1] - origin[1]).abs();
        let axes = [0, 1].map(|axis| {
            let (old, pixels) = (axis ^ usize::from(swaps), to.pixels[axis]);
            let length = ends[old][axis] - origin[axis];
            match (length.abs() - size[old]).abs() < SAME_PITCH_PX {
                true => Axis { scale: length.signum(), offset: origin[axis].round(), pixels },
                false => Axis { scale: length / size[old], offset: origin[axis], pixels },
            }
        });
        Map { swaps, axes }
    }
}

pub(crate) struct ResampleMasks {
    old_columns: u32,
    /// None where the images stay as they are.
    map: Option<Map>,
    thresholds: bool,
}

impl Stage for ResampleMasks {
    const NAME: &str = "resample-masks";
    const HELP: &str = "Turns the masks of one screen into those of another, at the same size and of the same hand.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "The masks that were read."),
        Port::whole::<Measures>("measures", "Their extent."),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The images for this screen.")];
    type Params = Params;
}

/// Finds the job's place on another screen, and says what that changes.
fn place(params: &Params, call: &Call, measures: &Measures) -> Result<Placing> {
    let placing = Placing::default();
    let [low, high] = measures.corners_mm[..] else { return Ok(placing) };
    let room_mm = [0, 1]
        .map(|axis| params.build_volume_mm.map_or(f64::MAX, |room| room[axis]).min(params.target.screen_mm[axis]));
    let Some(placing) = placing.into_room([low, high], room_mm) else {
        let [width, depth, room_width, room_depth] =
            [high[0] - low[0], high[1] - low[1], room_mm[0], room_mm[1]].map(short);
        bail!(
            "the job is {width} × {depth} mm, and this printer's plate {room_width} × {room_depth} mm; slice the model again"
        );
    };
    if placing.quarter_turns > 0 {
        call.warn("moved", "the job is turned by a quarter and centred, to fit this printer's plate");
    } else if placing.shift_mm != [0.0; 2] {
        let [x, y] = placing.shift_mm.map(short);
        call.warn("moved", format!("the job is moved by ({x}, {y}) mm, to the middle, to fit this printer's plate"));
    }
    Ok(placing)
}

impl PerLayer for ResampleMasks {
    fn begin(params: Params, call: &Call) -> Result<ResampleMasks> {
        let (from, to, measures) =
            (screen_of(call, "masks")?, params.target.screen(), call.input::<Measures>("measures")?);
        check_screen(&to)?;
        call.header::<Findings>("masks")
            .iter()
            .flat_map(Findings::iter)
            .for_each(|found| call.warn(&found.code, found.text));
        let (height_mm, room_mm) =
            (measures.z_mm[measures.z_mm.len() - 1], params.build_volume_mm.map_or(f64::MAX, |room| room[2]));
        ensure!(
            height_mm <= room_mm + ROUNDING_MM,
            "the job is {} mm tall, and this printer builds {} mm; slice the model again",
            short(height_mm),
            short(room_mm)
        );
        let placing = (!is_same_screen(&from, &to)).then(|| place(&params, call, &measures)).transpose()?;
        let map = placing.map(|placing| placing.map(&from, &to));
        let resamples = map.is_some_and(|map| map.axes.iter().any(|axis| axis.scale.abs() != 1.0));
        if resamples {
            let [old, new] = [&from, &to].map(|screen| {
                let [width, depth] = image_mm(screen).map(short);
                format!("{} × {} pixels over {width} × {depth} mm", screen.pixels[0], screen.pixels[1])
            });
            let text =
                format!("the masks are resampled from {old} to {new}; slicing the model again gives sharper edges");
            call.warn("resampled", text);
        }
        call.report("resampled", resamples);
        call.report("pixels", to.pixels);
        call.emit_header("masks", to);
        Ok(ResampleMasks { old_columns: from.pixels[0], map, thresholds: resamples && !params.antialias })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let old: Mask = call.layer("masks", layer)?;
        let new = self.map.map_or_else(|| old.clone(), |map| map.apply(&old, self.old_columns));
        call.emit(
            "masks",
            if self.thresholds { map_greys(&new, |grey| if grey < 128 { 0 } else { 255 }) } else { new },
        );
        Ok(())
    }
}

params! {
    pub(crate) struct Choice {
        /// Whether the file was made for this very printer. `layerc convert` finds that out.
        same_printer: bool = false;
    }
}

pub(crate) struct KeepGreys;

impl Stage for KeepGreys {
    const NAME: &str = "keep-greys";
    const HELP: &str =
        "Passes on a file's own greys if they were made for this screen, and otherwise those fitted to it.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("fitted", "The greys fitted to this screen."),
        Port::layers::<Mask>("own", "The file's greys."),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The greys to show.")];
    type Params = Choice;

    fn enabled(choice: &Choice, _: &Call) -> bool {
        choice.same_printer
    }
}

impl PerLayer for KeepGreys {
    fn begin(_: Choice, _: &Call) -> Result<KeepGreys> {
        Ok(KeepGreys)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("masks", call.layer::<Mask>("own", layer)?);
        Ok(())
    }
}
