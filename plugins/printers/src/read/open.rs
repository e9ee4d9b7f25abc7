//! The stage `open-masks`, which reads a job whose machine need not be known.

use layerc_lcd::{Stated, mounted_screen};
use layerc_plugin_api::{Call, Mask, PerLayer, Plan, Port, Result, Screen, Stage, ensure, params};
use layerc_text::one_line;
use layerc_verdict::{Exposures, Finding, Findings};

use super::{ReadMasks, reader_for, refusal};
use crate::index::{Index, Layers};
use crate::mirror::Hand;

/// Heights that stay this near to even steps are taken to be those. Slicers sum them in 32 bits, which drifts, and no
/// printer's step is as fine.
const EVEN_MM: f64 = 1e-3;

params! {
    pub(crate) struct Params {
        /// Whether a job without masks is refused. If not, the stage is left out of such a job.
        needs_masks: bool = true;
        /// For a file that does not state them: the screen's pixels along the plate's x and y.
        pixels: Option<[u32; 2]>, 1..=65_535;
        /// For a file that does not state it: the screen's size along the plate's x and y.
        screen_mm: Option<[f64; 2]>, 0.001..=100_000.0;
        /// How the screen is mounted, as in `read-masks`. Unset, its longer side lies along x.
        quarter_turns: Option<u32>, 0..=3;
        /// Whether the file's images show the other hand. Unset, the file says.
        mirror_image: Option<bool>;
    }
}

pub(crate) struct OpenMasks(ReadMasks);

impl Stage for OpenMasks {
    const NAME: &str = "open-masks";
    const HELP: &str = "Turns a file that `read-masks` reads into masks and into what it states, without a machine.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "The image of each layer, of a screen's usual hand."),
        Port::whole::<Stated>("stated", "Its printer, its times and its settings."),
    ];
    type Params = Params;

    fn enabled(params: &Params, call: &Call) -> bool {
        params.needs_masks || call.job().is_ok_and(|job| job.files.iter().any(|path| reader_for(path).is_some()))
    }
}

/// The plan with even steps, if it has them but for rounding.
fn evened(plan: &Plan) -> Plan {
    let count = plan.layer_count();
    let is_near = |even: &Plan| even.z_mm.iter().zip(plan.z_mm.iter()).all(|(a, b)| (a - b).abs() < EVEN_MM);
    let rounded = |steps_per_mm: f64| (plan.z_mm[count] / count as f64 * steps_per_mm).round() / steps_per_mm;
    let candidates = [1e3, 1e4, 1e5, 1e6].map(rounded).into_iter().filter(|thickness_mm| *thickness_mm > 0.0);
    candidates.map(|thickness_mm| Plan::uniform(thickness_mm, count)).find(is_near).unwrap_or_else(|| plan.clone())
}

fn stated(file: String, Layers { index, shown_s, .. }: &Layers, hand: &Hand) -> Stated {
    let (mut stated, description) = (Stated::default(), &index.description);
    (stated.file, stated.file_format) = (file, description.format.clone());
    (stated.printer, stated.software) = (description.printer.clone(), description.software.clone());
    (stated.pixels, stated.pixel_mm) = (index.screen.pixels, index.screen.pixel_mm);
    (stated.mirrored, stated.time_s, stated.shown_s) =
        (hand.mirror_image.into(), description.time_s, shown_s.clone().into());
    (stated.setting_names, stated.setting_values) =
        description.settings().into_iter().map(|(name, value)| (name, value.to_string())).unzip();
    stated
}

impl PerLayer for OpenMasks {
    fn begin(params: Params, call: &Call) -> Result<OpenMasks> {
        let files = call.job()?.files;
        let mut jobs = files.iter().filter_map(|path| Some((path, reader_for(path)?)));
        let (path, reader) = jobs.next().ok_or("there is no LCD printer's file here, such as a .goo, .ctb or .sl1s")?;
        let name = one_line(&path.display().to_string());
        if let Some((other, _)) = jobs.next() {
            return Err(
                one_line(&format!("there are several jobs, such as {name} and {}; name one", other.display())).into()
            );
        }
        let machine = params.pixels.zip(params.screen_mm);
        let machine =
            machine.map(|(pixels, size_mm)| mounted_screen(pixels, size_mm, params.quarter_turns.unwrap_or(0)));
        ensure!(
            machine.is_some() || !name.to_lowercase().ends_with(".csv"),
            "{name} does not state its screen; name its machine, with -m for `info` and `view`, and --from for `convert`"
        );
        let layers = (reader.open)(path, &machine.unwrap_or_default()).and_then(Index::layers);
        let layers = layers.map_err(|error| refusal(&name, &error))?;

        let (index, mut findings) = (&layers.index, layers.index.findings.clone());
        // A .goo file whose slicer left both flags blank would pass for mirrored.
        let flagged =
            index.description.mirror_image.filter(|_| !(index.foreign && index.description.format.starts_with("goo")));
        let hand = Hand { mirror_image: params.mirror_image.or(flagged).unwrap_or(false) };
        if hand.mirror_image && params.mirror_image.is_none() {
            let text = "the file says that its images are of the other hand than a screen's, and is read so; if that is \
                wrong, give --set open.mirror_image=false";
            findings.push(Finding::note("other-hand", text));
        }
        if index.cycles.chunk_by(PartialEq::eq).count() > 2 {
            let text =
                "some layers have lifts or rests of their own; only the header's are shown, and kept by `convert`";
            findings.push(Finding::note("own-lifts", text));
        }
        let [columns, rows] = index.screen.pixels;
        let quarter_turns = params.quarter_turns.unwrap_or((rows > columns).into());
        call.set_layer_count(layers.plan.layer_count());
        call.emit_header("masks", evened(&layers.plan));
        call.emit_header("masks", Screen::new(index.screen.pixels, index.screen.pixel_mm, quarter_turns));
        call.emit_header("masks", Exposures::new(layers.shown_s.clone()));
        call.emit_header("masks", Findings::new(&findings, &[]));
        call.emit("stated", stated(path.file_name().unwrap_or_default().to_string_lossy().into(), &layers, &hand));
        Ok(OpenMasks(ReadMasks { name, layers, hand }))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        self.0.layer(call, layer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_in_32_bits_are_even_and_adaptive_ones_are_not() {
        let rounded = Plan::new((0..=4000).map(|layer| f64::from(layer as f32 * 0.035)).collect::<Vec<_>>());
        assert_eq!((rounded.uniform_thickness_mm(), evened(&rounded).uniform_thickness_mm()), (None, Some(0.035)));
        let adaptive = Plan::new(vec![0.0, 0.05, 0.08, 0.15]);
        assert_eq!(evened(&adaptive), adaptive);
    }
}
