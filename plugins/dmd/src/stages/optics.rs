//! The stages `spot-optics`, `lens-optics`, `lit-field` and `check-field`.

use layerc_lcd::CURE;
use layerc_maps::{LabelSetting, Labels, measured};
use layerc_plugin_api::{Call, InputFile, Port, Result, Screen, Stage, Whole, params};
use layerc_text::short;

use super::{OPTICS, rounded};
use crate::optics::Optics;
use crate::optics::lens::Lens;
use crate::optics::spot::Spot;

params! {
    /// What all projectors have.
    pub struct Projector {
        /// The array's columns and rows.
        mirrors: [u32; 2] = (1024, 768), 8..=4096;
        /// The irradiance in the middle of the field, with all mirrors on.
        irradiance_mw_cm2: f64, 0.001..=1e6;
        /// A PNG or CSV map of the brightness over the whole array, laid out like a frame. It counts relative to its middle.
        flat_field: Option<InputFile>;
        /// Which numbers of that CSV file are labels. Without it, they are told from the values where that is certain.
        flat_field_labels: Option<Labels>;
    }
}

impl Projector {
    fn emit(&self, mut optics: Optics, call: &Call) -> Result<()> {
        if let Some(file) = &self.flat_field {
            let map = measured(file, LabelSetting { name: "flat_field_labels", value: self.flat_field_labels }, call)?;
            optics = optics.with_flat_field(&map).map_err(|error| format!("{}: {error}", file.name))?;
        }
        let spread_mm = |point: [f64; 2]| rounded(optics.spread(point) * optics.pitch_mm(point)[0].abs());
        call.report("field_mm", optics.field_mm().map(rounded));
        call.report("pixel_mm", rounded(optics.pitch_mm(optics.centre())[0].abs()));
        call.report("centre_spread_mm", spread_mm(optics.centre()));
        call.report("corner_spread_mm", spread_mm([0.5; 2]));
        call.emit("optics", optics);
        Ok(())
    }
}

params! {
    pub struct SpotOptics {
        ..projector: Projector;
        /// The distance between the images of two mirrors.
        pixel_mm: f64, 0.0001..=10.0;
        /// The standard deviation of the Gaussian that blurs each mirror's square image.
        blur_sigma_mm: f64 = 0, 0.0..=10.0;
        /// A PNG or CSV picture of one lit mirror, laid out like a frame, in place of the square and the Gaussian.
        spot_image: Option<InputFile>;
        /// Which numbers of that CSV file are labels. Without it, they are told from the values where that is certain.
        spot_image_labels: Option<Labels>;
        /// The distance between two pixels of that picture, on the substrate.
        spot_pixel_mm: f64 = 0.001, 0.00001..=10.0;
    }
}

impl Stage for SpotOptics {
    const NAME: &str = "spot-optics";
    const HELP: &str = "Turns a measured spot, Gaussian or from a picture, into the optics of a DMD.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[OPTICS];
    type Params = SpotOptics;
}

impl Whole for SpotOptics {
    fn run(params: SpotOptics, call: &Call) -> Result<()> {
        let labels = LabelSetting { name: "spot_image_labels", value: params.spot_image_labels };
        let spot = match &params.spot_image {
            Some(file) => Spot::measured(&measured(file, labels, call)?, params.spot_pixel_mm / params.pixel_mm)
                .map_err(|error| format!("{}: {error}; check the picture and spot_pixel_mm", file.name))?,
            None => Spot::gaussian(params.blur_sigma_mm / params.pixel_mm)
                .map_err(|error| format!("{error}; check blur_sigma_mm"))?,
        };
        let Projector { mirrors, irradiance_mw_cm2, .. } = params.projector;
        params.projector.emit(spot.everywhere(mirrors, params.pixel_mm, irradiance_mw_cm2), call)
    }
}

params! {
    pub struct LensOptics {
        ..projector: Projector;
        ..lens: Lens;
    }
}

impl Stage for LensOptics {
    const NAME: &str = "lens-optics";
    const HELP: &str =
        "Turns a lens prescription into the optics of a DMD, by tracing rays onto a flat or curved substrate.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[OPTICS];
    type Params = LensOptics;

    fn check(params: &LensOptics, _: &Call) -> Result<()> {
        params.lens.check()
    }
}

impl Whole for LensOptics {
    fn run(LensOptics { projector, lens }: LensOptics, call: &Call) -> Result<()> {
        let optics = lens.optics(projector.mirrors, projector.irradiance_mw_cm2, call.threads())?;
        let magnification =
            |out: f64| lens.landing_mm([out, 0.0]).map(|[x, _]| rounded(x / (out * lens.mirror_pitch_mm)));
        call.report("centre_magnification", magnification(0.5)?);
        call.report("edge_magnification", magnification(optics.centre()[0])?);
        projector.emit(optics, call)
    }
}

pub struct LitField;

impl Stage for LitField {
    const NAME: &str = "lit-field";
    const HELP: &str = "Turns the optics into a screen over their field: a pixel to a mirror for the solve in three \
        dimensions, and else two each way.";
    const INPUTS: &[Port] = &[OPTICS, CURE];
    const OUTPUTS: &[Port] = &[Port::whole::<Screen>("screen", "The places at which the solver samples the light.")];
    type Params = ();
}

impl Whole for LitField {
    fn run((): (), call: &Call) -> Result<()> {
        let optics = Optics::input(call)?;
        let samples = if call.connected("cure") { 1 } else { 2 };
        let (pixels, field_mm) = (optics.mirrors.map(|count| samples * count), optics.field_mm());
        call.emit("screen", Screen::new(pixels, [0, 1].map(|axis| field_mm[axis] / f64::from(pixels[axis])), 0));
        Ok(())
    }
}

/// How far a build volume may pass the lit field, as when its size is rounded.
const FIELD_SLACK_MM: f64 = 0.05;

params! {
    pub struct CheckField {
        /// The room in which parts are placed.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.001..=100_000.0;
    }
}

impl Stage for CheckField {
    const NAME: &str = "check-field";
    const HELP: &str = "Turns the optics into a warning if the build volume reaches beyond their field.";
    const INPUTS: &[Port] = &[OPTICS];
    const OUTPUTS: &[Port] = &[];
    type Params = CheckField;
}

impl Whole for CheckField {
    fn run(params: CheckField, call: &Call) -> Result<()> {
        let field_mm = Optics::input(call)?.field_mm();
        if (0..2).any(|axis| params.build_volume_mm[axis] > field_mm[axis] + FIELD_SLACK_MM) {
            let [width, depth] = field_mm.map(short);
            let text = format!(
                "the build volume reaches beyond the lit field of {width} × {depth} mm, and a part that is placed there \
                 is refused; lower build_volume_mm"
            );
            call.warn("volume-beyond-field", text);
        }
        Ok(())
    }
}
