//! Reads Prusa's `.sl1` and `.sl1s`, as their firmware does.

use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::sync::{Mutex, PoisonError};

use layerc_plugin_api::{Result, Screen, bail, ensure};
use layerc_text::short;
use layerc_verdict::Finding;
use zip::ZipArchive;

use super::firmware::{DEFAULT_THICKNESS_MM, FADE_LAYERS, Fade, THINNEST_MM, THUMBNAILS};
use crate::archive::{self, entry};
use crate::description::{Description, Group};
use crate::index::{Index, MOST_LAYERS, unsupported, within};

/// The columns and rows of the SL1's and the SL1S's images, and the size of a pixel.
const SCREENS: [([u32; 2], f64); 2] = [([1440, 2560], 0.04725), ([1620, 2560], 0.05)];

/// A file of settings: lines of `key = value`, or a JSON object.
struct Settings {
    name: &'static str,
    values: BTreeMap<String, String>,
}

impl Settings {
    /// The settings in a file of the archive, if it has that file. Like the firmware, this passes over broken JSON.
    fn of(archive: &mut ZipArchive<impl Read + Seek>, name: &'static str) -> Result<Option<Settings>> {
        if archive.index_for_name(name).is_none() {
            return Ok(None);
        }
        let text = layerc_text::decode(&entry(archive, name)?).into_owned();
        let values = if name.ends_with(".json") {
            let Ok(serde_json::Value::Object(object)) = serde_json::from_str(&text) else { return Ok(None) };
            let plain = |value: serde_json::Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
            object.into_iter().map(|(key, value)| (key, plain(value))).collect()
        } else {
            let pairs = text.split(['\n', '\r']).filter_map(|line| line.split_once('='));
            pairs.map(|(key, value)| (key.trim().into(), value.trim().trim_matches('"').into())).collect()
        };
        Ok(Some(Settings { name, values }))
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let parse = |text: &str| text.parse().ok().filter(|number: &f64| number.abs() < 1e9);
        let wrong = || format!("`{key}` in {} is not a number", self.name).into();
        self.text(key).map(|text| parse(text).ok_or_else(wrong)).transpose()
    }

    /// The screen, if these are a slicer's settings that describe one.
    fn screen(&self, quarter_turns: u32) -> Result<Option<Screen>> {
        let keys = ["display_pixels_x", "display_pixels_y", "display_width", "display_height"];
        let [columns, rows, width_mm, height_mm] = keys.map(|key| self.number(key));
        let (Some(columns), Some(rows), Some(width_mm), Some(height_mm)) = (columns?, rows?, width_mm?, height_mm?)
        else {
            return Ok(None);
        };
        let (mut pixels, mut pixel_mm) = ([columns as u32, rows as u32], [width_mm / columns, height_mm / rows]);
        if self.text("display_orientation") == Some("portrait") {
            pixels.reverse();
            pixel_mm.reverse();
        }
        Ok(Some(Screen::new(pixels, pixel_mm, quarter_turns)))
    }
}

/// The images that the firmware prints, in its order: all whose path begins with `jobDir`. Thumbnails among them are
/// left out, with a fault.
fn layer_images(
    archive: &ZipArchive<impl Read + Seek>,
    job: &Settings,
    findings: &mut Vec<Finding>,
) -> Result<Vec<String>> {
    let stem = job.text("jobDir").ok_or_else(|| format!("{} lacks `jobDir`", job.name))?;
    let is_printed = |name: &String| name.starts_with(stem) && name.to_ascii_lowercase().ends_with(".png");
    let printed = archive.file_names().flatten().map(String::from).filter(is_printed);
    let (thumbnails, mut names): (Vec<_>, Vec<_>) = printed.partition(|name| name.starts_with(THUMBNAILS));
    if !thumbnails.is_empty() {
        let text = format!(
            "the printer takes every image whose path begins with `{stem}` for a layer, the thumbnails too; rename the \
             job and slice it again"
        );
        findings.push(Finding::fault("thumbnails-printed", text));
    }
    names.sort_unstable();
    let count = (job.number("numFast")?.unwrap_or(0.0) + job.number("numSlow")?.unwrap_or(0.0)).max(1.0) as usize;
    let name = |layer: usize| format!("{stem}{layer:05}.png");
    if names.len() < count {
        let layer = (0..count).find(|layer| names.binary_search(&name(*layer)).is_err()).unwrap_or_default();
        bail!("layer {layer} of {count} is missing: there is no {}", name(layer));
    }
    ensure!(names.len() <= MOST_LAYERS, "it has {} layers, and the limit is {MOST_LAYERS}", names.len());
    Ok(names)
}

/// The top of each of so many layers.
fn tops_mm(job: &Settings, slicer: Option<&Settings>, count: usize, findings: &mut Vec<Finding>) -> Result<Vec<f64>> {
    let stated_mm = job.number("layerHeight")?.filter(|mm| *mm > 0.0).unwrap_or(DEFAULT_THICKNESS_MM);
    let thickness_mm = if stated_mm < THINNEST_MM { DEFAULT_THICKNESS_MM } else { stated_mm };
    if thickness_mm != stated_mm {
        let text = format!(
            "the printer makes layers of {} mm {DEFAULT_THICKNESS_MM} mm thick; slice with {THINNEST_MM} mm or more",
            short(stated_mm)
        );
        findings.push(Finding::fault("wrong-height", text));
    }
    // A first layer that the printer makes thicker or thinner than it was sliced shifts all the others alike. So they
    // are compared at the heights that they were sliced for.
    let sliced_mm = slicer.map_or(Ok(None), |slicer| slicer.number("initial_layer_height"))?.filter(|mm| *mm > 0.0);
    let first_mm = match (job.number("layerHeightFirst")?, sliced_mm) {
        (None, Some(sliced_mm)) if sliced_mm != DEFAULT_THICKNESS_MM => {
            let text = format!(
                "the first layer was sliced {} mm thick, but the printer makes it {DEFAULT_THICKNESS_MM} mm, which \
                 changes the build's height by the difference",
                short(sliced_mm)
            );
            findings.push(Finding::note("first-layer-height", text));
            sliced_mm
        }
        (first_mm, _) => first_mm.unwrap_or(DEFAULT_THICKNESS_MM),
    };
    Ok((1..=count).map(|layers| layers as f64 * thickness_mm + (first_mm - thickness_mm)).collect())
}

/// The settings of the whole job. Those that the firmware does not need may be missing or wrong.
fn describe(job: &Settings, slicer: Option<&Settings>, fade: &Fade) -> Description {
    let number = |settings: Option<&Settings>, key| settings?.number(key).ok()?;
    let text = |key| job.text(key).map(layerc_text::one_line);
    let [mirror_x, mirror_y] = ["display_mirror_x", "display_mirror_y"].map(|key| number(slicer, key));
    let group = |exposure_s| Group { exposure_s: Some(exposure_s), ..Group::default() };
    Description {
        format: "sl1".into(),
        printer: text("printerModel"),
        software: text("prusaSlicerVersion"),
        machine_height_mm: number(slicer, "max_print_height"),
        mirror_image: mirror_x.zip(mirror_y).map(|(x, y)| x == y),
        layer_height_mm: number(Some(job), "layerHeight"),
        bottom_layers: Some(1),
        fade_layers: Some(fade.layers - 2),
        bottom: group(fade.first_s),
        usual: group(fade.usual_s),
        time_s: number(Some(job), "printTime"),
        resin_ml: number(Some(job), "usedMaterial"),
        ..Description::default()
    }
}

/// Checks an archive's settings, and finds its layers. One that does not describe its screen is for the machine's, or
/// else for the Prusa printer that has its pixels.
pub(crate) fn open(file: impl Read + Seek + Send + 'static, machine: &Screen) -> Result<Index> {
    let mut archive = archive::open(file)?;
    let job = match Settings::of(&mut archive, "config.json")? {
        Some(job) => job,
        None => Settings::of(&mut archive, "config.ini")?.ok_or_else(|| {
            unsupported("it is a zip archive without config.ini, so it is of a format that is not read")
        })?,
    };
    let (slicer, mut findings) = (Settings::of(&mut archive, "prusaslicer.ini")?, Vec::new());
    let names = layer_images(&archive, &job, &mut findings)?;
    let screen = match slicer.as_ref().map_or(Ok(None), |slicer| slicer.screen(machine.quarter_turns))? {
        Some(screen) => screen,
        None => {
            let pixels =
                crate::png::size(&entry(&mut archive, &names[0])?).map_err(|error| within(&names[0], error))?;
            let other = SCREENS.into_iter().find(|(known, _)| *known == pixels && pixels != machine.pixels);
            other.map_or(machine.clone(), |(_, mm)| Screen::new(pixels, [mm; 2], machine.quarter_turns))
        }
    };
    layerc_lcd::check_screen(&screen)?;

    // The defaults are the firmware's.
    let (first_s, usual_s) = (job.number("expTimeFirst")?.unwrap_or(35.0), job.number("expTime")?.unwrap_or(8.0));
    let layers = (job.number("numFade")?.unwrap_or(10.0) as u32).clamp(*FADE_LAYERS.start(), *FADE_LAYERS.end());
    let shown_s = (0..names.len()).map(|layer| Fade { first_s, usual_s, layers }.time_s(layer)).collect();
    let tops_mm = tops_mm(&job, slicer.as_ref(), names.len(), &mut findings)?;
    if job.number("calibrateRegions")?.is_some_and(|regions| regions > 0.0) {
        let text = "the printer repeats this job's images with several exposures; only one copy, with the shortest, is simulated";
        findings.push(Finding::note("calibration-job", text));
    }
    let description = describe(&job, slicer.as_ref(), &Fade { first_s, usual_s, layers });
    let foreign = !job.text("prusaSlicerVersion").is_some_and(|software| software.contains("layerc"));

    let (archive, pixels) = (Mutex::new(archive), screen.pixels);
    let mask = move |layer: usize| {
        let file = entry(&mut archive.lock().unwrap_or_else(PoisonError::into_inner), &names[layer]);
        let mask = file.and_then(|file| crate::png::read(&file, pixels).map_err(|error| within(&names[layer], error)));
        mask.map_err(|error| within(format!("layer {layer}"), error))
    };
    Ok(Index { screen, tops_mm, shown_s, cycles: Vec::new(), description, foreign, findings, mask: Box::new(mask) })
}
