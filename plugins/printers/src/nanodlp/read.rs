//! Reads a `.nanodlp` archive.

use std::sync::{Mutex, PoisonError};

use layerc_lcd::{Schedule, check_screen};
use layerc_plugin_api::{Result, Screen, ensure};
use layerc_verdict::Finding;

use super::{META, OPTIONS, PLATE, PROFILE};
use crate::archive::{self, Json, entry};
use crate::description::{Description, Group};
use crate::index::{Index, MOST_LAYERS, Stated, unsupported, within};
use crate::source::File;

/// The screen that the options describe, or else the machine's.
fn screen(options: &Json, machine: &Screen) -> Result<Screen> {
    if options.is_missing() {
        return Ok(machine.clone());
    }
    let pixels = [options.number("/PWidth")?, options.number("/PHeight")?].map(|count| count as u32);
    Ok(Screen::new(pixels, [options.number("/XPixelSize")?, options.number("/YPixelSize")?], machine.quarter_turns))
}

/// Checks an archive's settings, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let mut archive = archive::open(file)?;
    let mut json = |name| Json::of(&mut archive, name);
    let (meta, plate, profile, changed) = (json(META)?, json(PLATE)?, json(PROFILE)?, json("override.json")?);
    let options =
        Some(json(OPTIONS[0])?).filter(|options| !options.is_missing()).map_or_else(|| json(OPTIONS[1]), Ok)?;
    if plate.is_missing() {
        return Err(unsupported(format!("it is a zip archive without {PLATE}, so it is of a format that is not read")));
    }
    let screen = screen(&options, machine)?;
    check_screen(&screen)?;

    let setting = |path: &str| changed.get(path).or(profile.get(path));
    let thickness_um = options.get("/Thickness").filter(|um| *um > 0.0).or(setting("/Depth"));
    let (Some(thickness_um), Some(exposure_s)) = (thickness_um, setting("/CureTime")) else {
        return Err(unsupported("it leaves its layer height or its exposure to the printer, so they are not known"));
    };
    let mut schedule = Schedule::default();
    schedule.bottom_exposure_s = setting("/SupportCureTime").unwrap_or(exposure_s);
    schedule.bottom_layers =
        setting("/SupportLayerNumber").or(options.get("/SupportLayerNumber")).unwrap_or(0.0) as u32;
    schedule.fade_layers = setting("/TransitionalLayer").unwrap_or(0.0) as u32;

    // The maker's manual counts the images from 0, and the programs that write them from 1.
    let has = |number: usize| archive.index_for_name(&format!("{number}.png")).is_some();
    let first = usize::from(!has(0));
    let found = (first..).take_while(|number| has(*number)).count();
    let count = plate.count("/LayersCount").filter(|count| *count > 0).map_or(found.max(1), |count| count as usize);
    ensure!(count <= MOST_LAYERS, "it claims {count} layers, and the limit is {MOST_LAYERS}");
    ensure!(found >= count, "layer {found} of {count} is missing: there is no {}.png", first + found);
    let stated = (0..count).map(|layer| Stated {
        top_mm: (layer + 1) as f64 * thickness_um / 1000.0,
        exposure_s: schedule.faded_s(layer, exposure_s),
        pwm: None,
        cycle: None,
    });

    let (software, group) = (meta.text("/Program"), |time_s| Group { exposure_s: Some(time_s), ..Group::default() });
    let description = Description {
        format: "nanodlp".into(),
        printer: profile.text("/Title"),
        // It is an order to NanoDLP's own slicer, so only in layerc's files is it known to describe the images.
        mirror_image: options
            .count("/ImageMirror")
            .filter(|_| software.as_deref() == Some("layerc"))
            .map(|flag| flag == 0),
        software,
        layer_height_mm: Some(thickness_um / 1000.0),
        bottom_layers: Some(schedule.bottom_layers),
        fade_layers: Some(schedule.fade_layers),
        bottom: group(schedule.bottom_exposure_s),
        usual: group(exposure_s),
        ..Description::default()
    };
    let (archive, pixels) = (Mutex::new(archive), screen.pixels);
    let mask = move |layer: usize| {
        let name = format!("{}.png", first + layer);
        let file = entry(&mut archive.lock().unwrap_or_else(PoisonError::into_inner), &name);
        let mask = file.and_then(|file| crate::png::read_packed(&file, pixels).map_err(|error| within(&name, error)));
        mask.map_err(|error| within(format!("layer {layer}"), error))
    };
    let text = "the times are those in the file, but NanoDLP takes them from a profile on the printer";
    let findings = vec![Finding::note("printer-profile", text)];
    Ok(Index { findings, ..Index::new(screen, description, &stated.collect::<Vec<_>>(), mask) })
}
