//! What every reader gives: a file's images with their heights and times, and the layers that those build.

use std::fmt::{self, Display};
use std::io::{self, Read};
use std::ops::Range;

use layerc_lcd::{FULL_PWM, check_screen, power};
use layerc_plugin_api::{Error, Mask, Plan, Result, Screen, ensure};
use layerc_runs::RunWriter;
use layerc_text::short;
use layerc_verdict::Finding;

use crate::description::{Description, Group};
use crate::motion::Cycle;

pub(crate) const MOST_LAYERS: usize = 200_000;
/// Of one layer's data, or of a file of settings.
pub(crate) const MOST_BYTES: u64 = 1 << 27;
/// Of one layer. A plate full of lattices has a million.
pub(crate) const MOST_RUNS: usize = 1 << 23;
/// Images whose heights differ by less are shown at one height. It is finer than any printer's step, and coarser than
/// the rounding of an `f32`.
const SAME_HEIGHT_MM: f64 = 5e-5;
const THICKEST_MM: f64 = 100.0;
/// A dummy layer has at most this share of the next layer's light, and half of its thickness.
const DUMMY_LIGHT_SHARE: f64 = 0.01;

/// The error for a file that may well be sound, but is of a version or a variant that is not read.
#[derive(Debug)]
pub(crate) struct Unsupported(String);

impl Display for Unsupported {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl std::error::Error for Unsupported {}

pub(crate) fn unsupported(text: impl Into<String>) -> Error {
    Unsupported(text.into()).into()
}

/// An error of the same kind that begins with its place.
pub(crate) fn within(place: impl Display, error: Error) -> Error {
    let text = format!("{place}: {error}");
    if error.is::<Unsupported>() { unsupported(text) } else { text.into() }
}

/// All of a file, unless it is too large for what it should be.
pub(crate) fn read_bounded(file: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1 << 16);
    file.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MOST_BYTES {
        Err(io::Error::other(format!("it is larger than {} MiB", MOST_BYTES >> 20)))
    } else {
        Ok(bytes)
    }
}

/// The count of layers that a file claims at an address, if it is within the limit.
pub(crate) fn layer_count(count: u32, at: u64) -> Result<usize> {
    ensure!(
        (1..=MOST_LAYERS).contains(&(count as usize)),
        "byte {at}: it claims {count} layers, not 1 to {MOST_LAYERS}"
    );
    Ok(count as usize)
}

/// The screen that a file states at an address, mounted as the machine's is.
pub(crate) fn screen_at(at: u64, pixels: [u32; 2], size_mm: [f64; 2], machine: &Screen) -> Result<Screen> {
    let screen = Screen::new(pixels, [0, 1].map(|axis| size_mm[axis] / f64::from(pixels[axis])), machine.quarter_turns);
    check_screen(&screen).map_err(|error| format!("byte {at}: {error}"))?;
    Ok(screen)
}

/// What a file states for one image, beside the settings of the whole job.
pub(crate) struct Stated {
    pub top_mm: f64,
    pub exposure_s: f64,
    pub pwm: Option<u32>,
    pub cycle: Option<Cycle>,
}

/// What a job's file says before any mask is decoded.
pub(crate) struct Index {
    pub screen: Screen,
    /// The height at which each image is shown.
    pub tops_mm: Vec<f64>,
    /// For how long, at the light's full power.
    pub shown_s: Vec<f64>,
    /// The motion that follows each image, if the file states it.
    pub cycles: Vec<Cycle>,
    pub description: Description,
    /// Whether another program wrote the file.
    pub foreign: bool,
    /// Where the printer would not do what the file seems to say.
    pub findings: Vec<Finding>,
    /// Decodes an image.
    pub mask: Box<dyn Fn(usize) -> Result<Mask> + Send + Sync>,
}

/// The layers that a file builds. Each is all the images that are shown at one height.
pub(crate) struct Layers {
    pub index: Index,
    pub plan: Plan,
    /// For each layer, how long a pixel of grey 255 is lit.
    pub shown_s: Vec<f64>,
    images: Vec<Range<usize>>,
}

/// For how long pixels are lit at full strength, as runs: where each ends, and its time.
type Light = Vec<(u32, f64)>;

fn longest_s(light: &Light) -> f64 {
    light.iter().map(|(_, time_s)| *time_s).fold(0.0, f64::max)
}

impl Index {
    /// The index of a file whose header and layers both state times. The layers' own settings count if the header says so.
    pub(crate) fn new(
        screen: Screen,
        description: Description,
        stated: &[Stated],
        mask: impl Fn(usize) -> Result<Mask> + Send + Sync + 'static,
    ) -> Index {
        let follows_own = description.per_layer_settings != Some(false);
        let [bottom, fade] =
            [description.bottom_layers, description.fade_layers].map(|count| count.unwrap_or(0) as usize);
        let shown_s = |(image, own): (usize, &Stated)| {
            let Group { exposure_s, pwm, .. } = *description.group(image);
            let own_s = own.exposure_s * power(own.pwm.or(pwm).unwrap_or(FULL_PWM));
            let is_own = follows_own || image.checked_sub(bottom).is_some_and(|above| above < fade);
            // Firmware differs in whether it heeds a layer's own time when the header says not to, so the lesser counts.
            let header_s =
                exposure_s.filter(|_| !is_own).map_or(own_s, |time_s| time_s * power(pwm.unwrap_or(FULL_PWM)));
            if own_s < header_s { own_s } else { header_s }
        };
        let cycle =
            |(image, own): (usize, &Stated)| own.cycle.filter(|_| follows_own).or(description.group(image).cycle);
        Index {
            screen,
            tops_mm: stated.iter().map(|own| own.top_mm).collect(),
            shown_s: stated.iter().enumerate().map(shown_s).collect(),
            cycles: stated.iter().enumerate().map(cycle).collect::<Option<_>>().unwrap_or_default(),
            foreign: !description.software.as_ref().is_some_and(|software| software.contains("layerc")),
            description,
            findings: Vec::new(),
            mask: Box::new(mask),
        }
    }

    /// Whether the first image only lets the resin settle: it is all but dark, and far closer to the plate than a layer.
    fn begins_with_dummy(&self) -> Result<bool> {
        let [first_mm, second_mm, ..] = self.tops_mm[..] else { return Ok(false) };
        if !(0.0..(second_mm - first_mm) / 2.0).contains(&first_mm) {
            return Ok(false);
        }
        let light =
            |image: usize| Ok::<_, Error>(layerc_runs::grey_sum(&(self.mask)(image)?) as f64 * self.shown_s[image]);
        Ok(light(0)? <= DUMMY_LIGHT_SHARE * light(1)?)
    }

    /// The light of several images together.
    fn light(&self, images: Range<usize>) -> Result<Light> {
        let mut sum = vec![(self.screen.pixels[0] * self.screen.pixels[1], 0.0)];
        for image in images {
            let (mask, mut before) = ((self.mask)(image)?, std::mem::take(&mut sum).into_iter().peekable());
            for (run, grey) in mask.runs() {
                let added_s = f64::from(grey) / 255.0 * self.shown_s[image];
                while let Some((end, time_s)) = before.next_if(|(end, _)| *end < run.end) {
                    sum.push((end, time_s + added_s));
                }
                sum.extend(before.peek().map(|(_, time_s)| (run.end, time_s + added_s)));
                before.next_if(|(end, _)| *end == run.end);
            }
            ensure!(sum.len() <= MOST_RUNS, "layer {image} is noise, with more runs than a mask can have");
        }
        Ok(sum)
    }

    pub(crate) fn layers(mut self) -> Result<Layers> {
        for (image, (top_mm, shown_s)) in self.tops_mm.iter().zip(&self.shown_s).enumerate() {
            ensure!(top_mm.is_finite(), "layer {image} lies at z = {top_mm} mm");
            ensure!((0.0..=1e6).contains(shown_s), "layer {image} is exposed for {shown_s} s");
        }
        let first = usize::from(self.begins_with_dummy()?);
        if first > 0 {
            let text =
                "the first image is an all but empty dummy layer; it is left out, and layers are counted from the next";
            self.findings.push(Finding::note("dummy-layer", text));
        }
        let (mut z_mm, mut images) = (vec![0.0], Vec::<Range<usize>>::new());
        for (image, &top_mm) in self.tops_mm.iter().enumerate().skip(first) {
            let bottom_mm = z_mm[images.len()];
            match images.last_mut() {
                Some(last) if (top_mm - bottom_mm).abs() < SAME_HEIGHT_MM => last.end += 1,
                _ if (SAME_HEIGHT_MM..=THICKEST_MM).contains(&(top_mm - bottom_mm)) => {
                    z_mm.push(top_mm);
                    images.push(image..image + 1);
                }
                _ => {
                    return Err(unsupported(format!(
                        "layer {image} goes from z = {} to {} mm, and only layers that rise, by up to {THICKEST_MM} mm, \
                         can be simulated",
                        short(bottom_mm),
                        short(top_mm)
                    )));
                }
            }
        }
        if let Some(layer) = images.iter().position(|images| images.len() > 1) {
            let text = format!(
                "several images are shown at one height, first at z = {} mm; their light is added, and they count as one layer",
                short(z_mm[layer + 1])
            );
            self.findings.push(Finding::note("several-exposures", text));
        }
        let shown_s = images.iter().map(|images| match images.len() {
            1 => Ok(self.shown_s[images.start]),
            _ => Ok(longest_s(&self.light(images.clone())?)),
        });
        Ok(Layers { shown_s: shown_s.collect::<Result<_>>()?, index: self, plan: Plan::new(z_mm), images })
    }
}

impl Layers {
    /// A layer's image. Of several, it is the one that gives the same light in the layer's time.
    pub(crate) fn mask(&self, layer: usize) -> Result<Mask> {
        let images = self.images[layer].clone();
        if images.len() == 1 {
            return (self.index.mask)(images.start);
        }
        let (mut mask, white_s) = (RunWriter::default(), self.shown_s[layer].max(f64::MIN_POSITIVE));
        for (end, time_s) in self.index.light(images)? {
            mask.fill_to(end, (255.0 * time_s / white_s).round() as u8);
        }
        Ok(mask.finish())
    }
}

#[cfg(test)]
mod tests {
    use layerc_runs::{from_pixels, to_pixels};

    use super::*;

    /// The layers of images that are each a height, a time and four pixels.
    fn layers(images: &'static [(f64, f64, [u8; 4])]) -> Result<Layers> {
        let stated = |&(top_mm, exposure_s, _): &_| Stated { top_mm, exposure_s, pwm: None, cycle: None };
        let (screen, stated) = (Screen::new([2, 2], [1.0; 2], 0), images.iter().map(stated).collect::<Vec<_>>());
        Index::new(screen, Description::default(), &stated, |image| Ok(from_pixels(&images[image].2))).layers()
    }

    #[test]
    fn light_at_one_height_adds_up_pixel_by_pixel() {
        let read = layers(&[(0.05, 2.0, [255, 255, 0, 0]), (0.05, 3.0, [0, 255, 255, 0]), (0.1, 1.0, [9; 4])]).unwrap();
        assert_eq!((&*read.plan.z_mm, &*read.shown_s), (&[0.0, 0.05, 0.1][..], &[5.0, 1.0][..]));
        assert_eq!([0, 1].map(|layer| to_pixels(&read.mask(layer).unwrap())), [[102, 255, 153, 0], [9; 4]]);
    }

    #[test]
    fn thin_first_layer_is_a_dummy_only_if_it_is_dark() {
        let count = |images| layers(images).unwrap().plan.layer_count();
        assert_eq!(count(&[(0.0, 0.01, [255, 0, 0, 0]), (0.05, 30.0, [255; 4])]), 1);
        assert_eq!(count(&[(0.01, 30.0, [255; 4]), (0.06, 30.0, [255; 4])]), 2);
        assert_eq!(count(&[(0.05, 30.0, [0; 4]), (0.1, 30.0, [255; 4])]), 2);
    }

    #[test]
    fn plate_that_goes_back_down_is_a_variant_and_no_damage() {
        assert!(layers(&[(0.1, 2.0, [255; 4]), (0.05, 2.0, [255; 4])]).is_err_and(|error| error.is::<Unsupported>()));
    }
}
