//! The stage `probe-masks`, which measures the model's faces against the light of single pixels.

use layerc_cure::WorkingCurve;
use layerc_lcd::{Foreign, screen_of};
use layerc_plugin_api::{Buffer, Call, Mask, Mesh, PerLayer, Plan, Port, Result, Screen, Stage, data, ensure, params};
use layerc_verdict::{Claim, Exposed, Prober, Probes, REACH_MM};

use super::compensation::Compensation;

/// The blur's tails are cut off at so many standard deviations.
const TAIL_SIGMAS: f64 = 3.2;
/// In how many steps it is tabled.
const STEPS: usize = 2048;
/// Masks without a blur are samples of light that is blurred already. A Gaussian of this share of a pixel joins them.
const JOINING_PIXELS: f64 = 0.35;

data! {
    /// How much light a job's masks give its resin.
    pub(crate) struct Doses: "layerc.mask-doses/1" {
        /// For each layer, the exposure under white pixels, over the critical one.
        whites: Buffer<f64>,
        /// The depth over which light falls to 1/e.
        penetration_mm: f64,
        /// The standard deviation of the Gaussian by which light spreads sideways.
        blur_mm: f64,
    }
}

params! {
    pub(crate) struct Params {
        /// Whether the job's exposure was solved, so that it is held to a layer or a pixel.
        solve_exposure: bool = false => Borrowed;
        /// With this, a DMD's layers were solved alone after all.
        wall_allowance_percent: Option<f64>, 0.0..=100.0 => Borrowed;
        /// The size of the machine's pixels, if the masks have finer ones.
        pixel_mm: Option<f64>, 1e-6..=100.0 => Borrowed;
    }
}

pub(crate) struct ProbeMasks {
    prober: Prober,
    doses: Doses,
    screen: Screen,
    /// The blur along the columns and the rows, in pixels.
    sigmas: [f64; 2],
    /// The share of the blur that lies before each of evenly spaced places, from one tail to the other.
    shares: Vec<f64>,
}

impl Stage for ProbeMasks {
    const NAME: &str = "probe-masks";
    const HELP: &str = "Turns masks into the distance from the model's faces to where the resin gels, to a micrometre, \
        and says which errors the job claims to remove.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "What the screen shows."),
        Port::whole::<Doses>("doses", "The light and the resin."),
        Port::whole::<Mesh>("mesh", "The model, where it is built."),
        Port::whole::<Compensation>("compensation", "How far the masks depart from the model on purpose.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Probes>("probes", "The deviations of each layer's points.")];
    type Params = Params;
}

impl PerLayer for ProbeMasks {
    fn begin(params: Params, call: &Call) -> Result<ProbeMasks> {
        let (doses, screen): (Doses, _) = (call.input("doses")?, screen_of(call, "masks")?);
        ensure!(
            doses.whites.len() == call.layer_count() && doses.penetration_mm > 0.0,
            "`doses` is for other layers than `masks`; take both from the same job"
        );
        let raised = call.optional_input::<Compensation>("compensation")?.is_some_and(|it| it.underside_mm > 0.0);
        if !call.header::<Foreign>("masks").is_ok_and(|header| header.foreign != 0) {
            let pixel_mm = params.pixel_mm.unwrap_or(screen.pixel_mm[0].max(screen.pixel_mm[1]));
            let (plan, whites): (Plan, &[f64]) = (call.header("masks")?, &doses.whites);
            let curve = WorkingCurve { critical_mj_cm2: 1.0, penetration_mm: doses.penetration_mm };
            // The bottom layers' longer light is in the header of the solid.
            let later = whites.len() / 2..whites.len();
            let reach_mm = |layer: usize| curve.depth_mm(curve.stacked_mj_cm2(whites[layer], plan.thickness_mm(layer)));
            let dimmed_mm = [TAIL_SIGMAS * doses.blur_mm.max(pixel_mm / 2.0), later.map(reach_mm).fold(0.0, f64::max)];
            let solved = params.solve_exposure && params.wall_allowance_percent.is_none();
            call.emit_header("probes", Claim::new(solved || raised, solved, pixel_mm, dimmed_mm));
        }
        let sigmas = screen.pixel_mm.map(|mm| if doses.blur_mm > 0.0 { doses.blur_mm / mm } else { JOINING_PIXELS });
        let step_mm = doses.blur_mm.max(screen.pixel_mm[0] / 2.0);
        let prober = Prober::new(call, "masks", doses.penetration_mm, step_mm, REACH_MM)?;
        let share =
            |step: usize| super::light::share_below(2.0 * step as f64 / STEPS as f64 - 1.0, 1.0 / TAIL_SIGMAS, 1.0);
        Ok(ProbeMasks { prober, doses, screen, sigmas, shares: (0..=STEPS).map(share).collect() })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let probes = self.prober.layer(layer, |layers| {
            let brightest = self.doses.whites[layers.clone()].iter().copied().fold(0.0, f64::max);
            let masks = layers.clone().map(|layer| call.layer("masks", layer)).collect::<Result<_>>()?;
            Ok(Window { stage: self, first: *layers.start(), masks, brightest })
        })?;
        call.emit("probes", probes);
        Ok(())
    }
}

/// The masks of some layers.
struct Window<'a> {
    stage: &'a ProbeMasks,
    first: usize,
    masks: Vec<Mask>,
    brightest: f64,
}

/// The pixels that light a place, along one axis of the screen.
struct Taps {
    first: u32,
    /// The share of the light that comes from before each of them, and from before the next after the last.
    before: Vec<f64>,
}

impl Taps {
    fn new(place: f64, sigma: f64, pixels: u32, shares: &[f64]) -> Taps {
        let tail = TAIL_SIGMAS * sigma;
        let [first, end] = [place - tail, place + tail + 1.0].map(|edge| (edge as u32).min(pixels));
        let before = (first..=end).map(|edge| {
            shares[STEPS.min((((f64::from(edge) - place) / tail + 1.0) * (STEPS / 2) as f64 + 0.5) as usize)]
        });
        Taps { first, before: before.collect() }
    }

    /// The weighted grey of the row of a mask that begins at the pixel `origin`. `run` is the first run that the row
    /// before it took, if any, and becomes this row's.
    fn grey(&self, ends: &[u32], greys: &[u8], origin: u32, run: &mut Option<usize>) -> f64 {
        let (start, count) = (origin + self.first, self.before.len() - 1);
        let first_run = match *run {
            Some(before) => before + layerc_runs::runs_ending_before(&ends[before..], start + 1),
            None => ends.partition_point(|end| *end <= start),
        };
        *run = Some(first_run);
        let (mut from, mut sum) = (0, 0.0);
        for (end, grey) in ends[first_run..].iter().zip(&greys[first_run..]) {
            let to = count.min((end - start) as usize);
            sum += f64::from(*grey) * (self.before[to] - self.before[from]);
            if to == count {
                break;
            }
            from = to;
        }
        sum
    }
}

impl Exposed for Window<'_> {
    fn brightest(&self) -> f64 {
        self.brightest
    }

    fn penetration_mm(&self, _: [f64; 2]) -> f64 {
        self.stage.doses.penetration_mm
    }

    fn at(&self, place_mm: [f64; 2]) -> impl Fn(usize) -> f64 {
        let ProbeMasks { screen, sigmas, doses, shares, .. } = self.stage;
        let place = screen.to_pixels(place_mm);
        let [columns, rows] = [0, 1].map(|axis| Taps::new(place[axis], sigmas[axis], screen.pixels[axis], shares));
        move |layer| {
            let mask = &self.masks[layer - self.first];
            let (ends, greys, mut run) = (&*mask.run_ends, &*mask.greys, None);
            let grey = |(row, shares): (u32, &[f64])| {
                (shares[1] - shares[0]) * columns.grey(ends, greys, row * screen.pixels[0], &mut run)
            };
            (rows.first..).zip(rows.before.windows(2)).map(grey).sum::<f64>() / 255.0 * doses.whites[layer]
        }
    }
}
