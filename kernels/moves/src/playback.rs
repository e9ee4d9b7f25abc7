//! What a reader must know of the machine that a G-code file is for.

use layerc_plugin_api::params;

use crate::{Controller, Frame, Layer};

params! {
    /// The machine that G-code is read for.
    pub struct Playback {
        ..frame: Frame;
        /// The thickness of the only layer of a file that has no marks and no Z moves.
        layer_height_mm: Option<f64>, 0.001..=1000.0;
        /// The machine's template. If it moves Z to each layer's height, so must the file.
        before_layer_gcode: String = "";
        /// The fastest that the machine moves with the beam on.
        max_speed_mm_s: Option<f64>, 0.001..=1e7;
    }
}

impl Playback {
    pub(crate) fn steps_z(&self) -> bool {
        let template = self.before_layer_gcode.to_ascii_uppercase().replace(' ', "");
        let mut lines = template.lines().filter_map(|line| line.split(';').next());
        lines.any(|line| line.starts_with('G') && line.contains("Z{") && !line.contains("G53"))
    }

    /// Where the template leaves Z for a layer, unless that depends on where Z was.
    pub(crate) fn template_z_mm(&self, layer: Layer) -> Option<f64> {
        let [one, other] = [0.0, 1.0].map(|z_mm| {
            let mut controller = Controller::default();
            controller.run(b"G1 F60").ok()?;
            controller.position_mm[2] = z_mm;
            for line in self.before_layer_gcode.lines() {
                controller.run(&layer.fill(line.trim()).ok()?).ok()?;
            }
            Some(controller.position_mm[2])
        });
        one.filter(|_| one == other && self.steps_z())
    }
}
