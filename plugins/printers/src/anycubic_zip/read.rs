//! Reads one of Anycubic's zip archives.

use std::sync::{Mutex, PoisonError};

use layerc_lcd::check_screen;
use layerc_plugin_api::{Result, Screen, ensure};

use super::{LAYERS, SETTINGS, SOFTWARE, STRETCHES, TOTALS, outlines, runs_name};
use crate::anycubic::runs;
use crate::anycubic::stages::{Stretch, cycle, own_cycle};
use crate::archive::{self, Json, entry};
use crate::description::{Description, Group};
use crate::index::{Index, MOST_LAYERS, Stated, unsupported, within};
use crate::motion::Cycles;
use crate::source::File;

/// The settings of the resin that the job is for.
fn active_resin(settings: &mut Json) -> Result<Json> {
    let name = settings.text("/machine_extern/active_resins/0");
    let lists = ["/machine_extern/user_resins", "/machine_extern/factory_resins"].map(|path| settings.take(path));
    let mut resins: Vec<_> = lists.into_iter().flat_map(Json::items).collect();
    let named = resins.iter().position(|resin| resin.text("/property/name") == name);
    let index = named.or((resins.len() == 1).then_some(0));
    Ok(resins.swap_remove(index.ok_or_else(|| format!("{SETTINGS} lacks the resin that it names as active"))?))
}

fn cycles(resin: &Json) -> Result<Cycles> {
    let stretch = |[mm, up, down]: [String; 3]| -> Result<Stretch> {
        Ok(Stretch::new([resin.number(&mm)?, resin.number(&up)?, resin.number(&down)?]))
    };
    let stage = |key: &str| {
        stretch(
            ["height", "up_speed", "down_speed"].map(|name| format!("/slice_extpara/multi_state_paras/{key}/{name}")),
        )
    };
    let group = |[lower, upper]: [&str; 2], prefix: &str| -> Result<_> {
        let rest = |prefix: &str, key: &str| resin.get(&format!("/slicepara/{prefix}{key}"));
        let waits_s = ["wait_before_lift", "wait_after_lift", "off_time"]
            .map(|key| rest(prefix, key).or(rest("", key)).unwrap_or(0.0));
        let stretches = match resin.count("/slice_extpara/multi_state_used") {
            Some(1..) => [stage(lower)?, stage(upper)?],
            _ => [
                stretch(["zup_height", "zup_speed", "zdown_speed"].map(|key| format!("/slicepara/{key}")))?,
                Stretch::default(),
            ],
        };
        Ok(cycle(stretches, waits_s))
    };
    Ok(Cycles { bottom: group(STRETCHES[0], "bott_")?, usual: group(STRETCHES[1], "")? })
}

fn describe([printer, resin, software, totals]: [&Json; 4], cycles: Cycles) -> Description {
    let group = |path, cycle| Group { exposure_s: resin.get(path), pwm: None, cycle: Some(cycle) };
    Description {
        format: "anycubic zip".into(),
        printer: printer.text("/name"),
        software: software.text("/mark"),
        machine_height_mm: printer.get("/print_zsize"),
        mirror_image: None,
        layer_height_mm: resin.get("/slicepara/zthick"),
        bottom_layers: resin.count("/slicepara/bott_layers"),
        fade_layers: resin.count("/slice_extpara/transition_layercount"),
        bottom: group("/slicepara/bott_time", cycles.bottom),
        usual: group("/slicepara/exposure_time", cycles.usual),
        per_layer_settings: resin.count("/slicepara/use_indivi_layerpara").map(|flag| flag != 0),
        antialias_level: resin.count("/slicepara/anti_count"),
        time_s: totals.get("/print_time"),
        resin_ml: totals.get("/volume"),
        resin_g: totals.get("/weight"),
        resin_cost: totals.get("/cost"),
    }
}

/// Checks an archive's settings, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let mut archive = archive::open(file)?;
    let mut settings = Json::of(&mut archive, SETTINGS)?;
    if settings.is_missing() {
        return Err(unsupported(format!(
            "it is a zip archive without {SETTINGS}, so it is of a format that is not read"
        )));
    }
    let (printer, resin) = (settings.take("/machine_type"), active_resin(&mut settings)?);
    let (pixels, pitch_um) = ([printer.number("/res_x")?, printer.number("/res_y")?], printer.number("/xy_pixel")?);
    let pixel_mm = [pitch_um, printer.get("/xy_pixel_y").unwrap_or(pitch_um)].map(|um| um / 1000.0);
    let screen = Screen::new(pixels.map(|count| count as u32), pixel_mm, machine.quarter_turns);
    check_screen(&screen)?;
    let (cycles, software, totals) =
        (cycles(&resin)?, Json::of(&mut archive, SOFTWARE)?, Json::of(&mut archive, TOTALS)?);
    let description = describe([&printer, &resin, &software, &totals], cycles);

    let mut table = Json::of(&mut archive, LAYERS)?;
    let (entries, count) = (table.take("/paras").items(), table.number("/count")? as usize);
    ensure!((1..=MOST_LAYERS).contains(&count), "{LAYERS} claims {count} layers, not 1 to {MOST_LAYERS}");
    ensure!(entries.len() == count, "{LAYERS} claims {count} layers, and lists {}", entries.len());
    let (mut top_mm, mut stated) = (0.0, Vec::new());
    for (layer, own) in entries.iter().enumerate() {
        let number = |path| own.number(path).map_err(|error| within(format!("layer {layer}"), error));
        let cycle = own_cycle(cycles.of(description.is_bottom(layer)), [number("/zup_height")?, number("/zup_speed")?]);
        top_mm += number("/layer_thickness")?;
        stated.push(Stated { top_mm, exposure_s: number("/exposure_time")?, pwm: None, cycle: Some(cycle) });
    }

    // Outlines lie on the plate, so they are filled as the machine shows them. A quarter turn has no such printer.
    let upright = Screen::new(screen.pixels, screen.pixel_mm, machine.quarter_turns & 2);
    let archive = Mutex::new(archive);
    let mask = move |layer: usize| {
        let mut archive = archive.lock().unwrap_or_else(PoisonError::into_inner);
        let name = format!("layer_images/layer_{layer}.pwszImg");
        let has_outlines = archive.index_for_name(&name).is_some();
        let name = if has_outlines { name } else { runs_name(layer) };
        let bytes = entry(&mut archive, &name).map_err(|error| within(format!("layer {layer}"), error))?;
        drop(archive);
        let mask = if has_outlines {
            outlines::decode(&bytes, &upright)
        } else {
            runs::decode(&bytes, upright.pixels[0] * upright.pixels[1]).map_err(|damage| damage.of_layer(layer, 0))
        };
        mask.map_err(|error| within(name, error))
    };
    Ok(Index::new(screen, description, &stated, mask))
}
