//! The stages `raster` and `raster-onto`.

use layerc_lcd::{image_mm, mounted_screen};
use layerc_plugin_api::{
    Call, Collect, Mask, Message, PerLayer, Plan, Port, Result, Screen, Section, Stage, bail, ensure, params,
};
use layerc_runs::{Coverage, rasterise};
use layerc_text::short;

params! {
    pub(crate) struct Params {
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2] = (1920, 1080), 1..=65535;
        /// The screen's size along the plate's x and y.
        screen_mm: [f64; 2] = (120.96, 68.04), 0.001..=100_000.0;
        /// How the image is turned: at 0 its columns follow +x and its rows +y, at 1 they follow +y and -x.
        quarter_turns: u32 = 0, 0..=3;
        /// Whether a pixel's grey is the share of it that the solid covers. If not, it is lit where its centre is solid.
        antialias: bool = true;
        /// The machine's room. Its width and depth must lie within the screen.
        build_volume_mm: Option<[f64; 3]>, 0.001..=100_000.0 => Borrowed;
    }
}

impl Params {
    /// How far from the centre an outline may lie along x and y: to the screen's edge, and half a pixel for rounding.
    fn reach_mm(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.screen_mm[axis] / 2.0 * (1.0 + 1.0 / f64::from(self.pixels[axis])))
    }
}

pub(crate) struct Raster {
    params: Params,
    plan: Plan,
    screen: Screen,
}

impl Stage for Raster {
    const NAME: &str = "raster";
    const HELP: &str = "Turns sections into masks.";
    const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The outlines. They may overlap.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The images, with the screen in their header.")];
    type Params = Params;

    fn check(params: &Params, _: &Call) -> Result<()> {
        let Some([width_mm, depth_mm, _]) = params.build_volume_mm else { return Ok(()) };
        let ([most_width_mm, most_depth_mm], [screen_width, screen_depth]) =
            (params.reach_mm().map(|mm| 2.0 * mm), params.screen_mm.map(short));
        ensure!(
            width_mm <= most_width_mm && depth_mm <= most_depth_mm,
            "the build volume of {} × {} mm reaches beyond the {screen_width} × {screen_depth} mm screen, where nothing \
             cures; keep build_volume_mm within screen_mm",
            short(width_mm),
            short(depth_mm)
        );
        Ok(())
    }
}

impl Collect for Raster {
    /// A point of the section that lies beyond the screen.
    type Carry = Option<[f64; 2]>;
    /// Whether one has been reported.
    type Total = bool;

    fn begin(params: Params, call: &Call) -> Result<(Raster, bool)> {
        let screen = mounted_screen(params.pixels, params.screen_mm, params.quarter_turns);
        call.emit_header("masks", screen.clone());
        call.report("pixels", screen.pixels);
        call.report("pixel_mm", screen.pixel_mm);
        call.report("antialias", params.antialias);
        Ok((Raster { params, plan: call.header("sections")?, screen }, false))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Option<[f64; 2]>> {
        let section: Section = call.layer("sections", layer)?;
        let coverage = if self.params.antialias { Coverage::Area } else { Coverage::Centre };
        call.emit("masks", rasterise(&section, &self.screen, coverage));
        let reach_mm = self.params.reach_mm();
        Ok(section.points.iter().copied().find(|[x, y]| (x.abs() > reach_mm[0]) | (y.abs() > reach_mm[1])))
    }

    fn collect(&self, call: &Call, reported: &mut bool, layer: usize, beyond: Option<[f64; 2]>) -> Result<()> {
        if let Some([x, y]) = beyond.filter(|_| !*reported) {
            let [width, depth] = self.params.screen_mm.map(short);
            let text = format!(
                "the layers reach beyond the {width} × {depth} mm screen and are cut off, first here; \
                 make the part smaller, or keep build_volume_mm within screen_mm"
            );
            call.say(Message::strict("beyond-screen", text).layer(layer).at([x, y, self.plan.middle_mm(layer)]));
            *reported = true;
        }
        Ok(())
    }

    fn finish(&self, _: &Call, _: bool) -> Result<()> {
        Ok(())
    }
}

pub(crate) struct RasterOnto(Screen);

impl Stage for RasterOnto {
    const NAME: &str = "raster-onto";
    const HELP: &str = "Turns sections into anti-aliased masks of a given screen, and refuses one that leaves it.";
    const INPUTS: &[Port] = &[Raster::INPUTS[0], Port::whole::<Screen>("screen", "The pixels.")];
    const OUTPUTS: &[Port] = Raster::OUTPUTS;
    type Params = ();
}

impl PerLayer for RasterOnto {
    fn begin((): (), call: &Call) -> Result<RasterOnto> {
        let screen: Screen = call.input("screen")?;
        let fits = |axis: usize| (1..=65535).contains(&screen.pixels[axis]) && screen.pixel_mm[axis] > 0.0;
        ensure!(fits(0) && fits(1), "a screen has from 1 to 65535 pixels a side, and they have a size");
        call.emit_header("masks", screen.clone());
        Ok(RasterOnto(screen))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (RasterOnto(screen), section) = (self, call.layer::<Section>("sections", layer)?);
        let is_beyond = |point: &&[f64; 2]| {
            let place = screen.to_pixels(**point);
            (0..2).any(|axis| !(-1.0..=f64::from(screen.pixels[axis]) + 1.0).contains(&place[axis]))
        };
        if let Some(point) = section.points.iter().find(is_beyond) {
            let [x, y] = point.map(short);
            let [width, depth] = image_mm(screen).map(short);
            bail!("x {x}, y {y} mm lies beyond the lit field of {width} × {depth} mm; keep build_volume_mm within it");
        }
        call.emit("masks", rasterise(&section, screen, Coverage::Area));
        Ok(())
    }
}
