//! What a file says of its job as a whole, in the same terms for every format.

use layerc_plugin_api::{Json, object};

use crate::block::decimal;
use crate::motion::Cycle;

/// The settings of the bottom layers, or of the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    /// As stated, whatever the light's power.
    pub exposure_s: Option<f64>,
    /// The light's power, of 255.
    pub pwm: Option<u32>,
    /// The lift and the rests.
    pub cycle: Option<Cycle>,
}

/// A file's header. What a format does not state is `None`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Description {
    /// With its version, such as `ctb 3`.
    pub format: String,
    /// The printer's name, as its firmware compares it.
    pub printer: Option<String>,
    /// The program that wrote the file.
    pub software: Option<String>,
    pub machine_height_mm: Option<f64>,
    /// Whether the images show the other hand than a screen under the vat does, as the setting of this name makes them.
    pub mirror_image: Option<bool>,
    pub layer_height_mm: Option<f64>,
    pub bottom_layers: Option<u32>,
    pub fade_layers: Option<u32>,
    pub bottom: Group,
    pub usual: Group,
    /// Whether the printer is told to follow each layer's own settings.
    pub per_layer_settings: Option<bool>,
    /// The level of anti-aliasing that the file claims. Its images need not have it.
    pub antialias_level: Option<u32>,
    /// The writer's own estimates.
    pub time_s: Option<f64>,
    pub resin_ml: Option<f64>,
    pub resin_g: Option<f64>,
    pub resin_cost: Option<f64>,
}

impl Description {
    pub(crate) fn is_bottom(&self, layer: usize) -> bool {
        layer < self.bottom_layers.unwrap_or(0) as usize
    }

    /// The settings that the header gives a layer.
    pub(crate) fn group(&self, layer: usize) -> &Group {
        if self.is_bottom(layer) { &self.bottom } else { &self.usual }
    }

    /// The settings that make layerc write the same again, each with its value in RON, which is JSON too.
    pub(crate) fn settings(&self) -> Vec<(String, Json)> {
        let per_ml =
            |total: Option<f64>| Some(total? / self.resin_ml?).filter(|ratio| ratio.is_finite() && *ratio > 0.0);
        let numbers = [
            ("layer_height_mm", self.layer_height_mm),
            ("exposure_s", self.usual.exposure_s),
            ("bottom_exposure_s", self.bottom.exposure_s),
            ("density_g_cm3", per_ml(self.resin_g).map(decimal)),
            ("price_per_litre", per_ml(self.resin_cost).map(|price| decimal(1000.0 * price))),
        ];
        let counts = [
            ("bottom_layers", self.bottom_layers),
            ("fade_layers", self.fade_layers),
            ("light_pwm", self.usual.pwm),
            ("bottom_light_pwm", self.bottom.pwm),
            ("antialias_level", self.antialias_level),
        ];
        let switches = [("mirror_image", self.mirror_image), ("per_layer_settings", self.per_layer_settings)];
        let stated = ([("printer_model", self.printer.clone().map(Json::from))].into_iter())
            .chain(numbers.map(|(name, value)| (name, value.map(Json::from))))
            .chain(counts.map(|(name, value)| (name, value.map(Json::from))))
            .chain(switches.map(|(name, value)| (name, value.map(Json::from))));
        let motion = [("", &self.usual), ("bottom_", &self.bottom)].into_iter().flat_map(|(prefix, group)| {
            let settings = group.cycle.iter().flat_map(Cycle::settings);
            settings.map(move |(name, value)| (format!("{prefix}{name}"), value.into()))
        });
        stated.filter_map(|(name, value)| Some((name.into(), value?))).chain(motion).collect()
    }

    pub(crate) fn json(&self) -> Json {
        let settings = self.settings();
        object! {
            "format": self.format.as_str(),
            "software": self.software.clone(),
            "machine_height_mm": self.machine_height_mm,
            "time_s": self.time_s,
            "resin_ml": self.resin_ml,
            "resin_g": self.resin_g,
            "resin_cost": self.resin_cost,
            "settings": Json::object(settings.iter().map(|(name, value)| (name.as_str(), value.clone()))),
        }
    }
}
