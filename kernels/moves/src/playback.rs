//! What a reader must know of the machine that a G-code file is for.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use layerc_plugin_api::{Result, bail, params};
use layerc_text::{Cells, decode};

use crate::laser::Switches;
use crate::pattern::{Pattern, code};
use crate::{Axes, Controller, Firmware, Frame, Laser, Layer, Step, Templates};

/// Enough for the first three lines of a file of layerc's, even in UTF-16.
const HEAD_BYTES: u64 = 2048;

params! {
    /// The machine that G-code is read for. If its `before_layer_gcode` moves Z to each layer's height, so must the file.
    pub struct Playback {
        ..laser: Laser;
        ..frame: Frame;
        ..templates: Templates;
        /// The thickness of the only layer of a file that has no marks and no Z moves.
        layer_height_mm: Option<f64>, 0.001..=1000.0;
        /// The fastest that the machine moves with the beam on.
        max_speed_mm_s: Option<f64>, 0.001..=1e7;
    }
}

impl Playback {
    /// A laser on GRBL, without templates or a highest speed.
    pub fn stock(laser_power_w: f64, frame: Frame) -> Playback {
        let (laser, templates) = (Laser::stock(laser_power_w), Templates::default());
        Playback { laser, frame, templates, layer_height_mm: None, max_speed_mm_s: None }
    }

    /// Takes the controller and the beam's switches from the head of a file of layerc's, unless this machine has its own.
    pub fn adopt(&mut self, path: &Path) {
        let mut head = Vec::new();
        // A file that cannot be read is refused when it is opened.
        let is_read = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).is_ok();
        let is_stock = self.laser.gcode_dialect == Firmware::Grbl && self.laser.beam_on_gcode.is_empty();
        if let Some(laser) = self.laser.named_in(&decode(&head)).filter(|_| is_read && is_stock) {
            self.laser = laser;
        }
    }
}

/// A machine, ready to follow lines.
pub(crate) struct Player {
    pub machine: Playback,
    pub switches: Switches,
    pub axes: Axes,
    /// The lines of all its templates.
    own_lines: Vec<Pattern>,
}

impl Player {
    pub fn new(machine: &Playback) -> Result<Player> {
        let Templates { start_gcode, before_layer_gcode, after_layer_gcode, end_gcode } = &machine.templates;
        let Laser { beam_on_gcode, beam_off_gcode, air_on_gcode, air_off_gcode, .. } = &machine.laser;
        let all = [start_gcode, before_layer_gcode, after_layer_gcode, end_gcode];
        let all = all.into_iter().chain([beam_on_gcode, beam_off_gcode, air_on_gcode, air_off_gcode]);
        Ok(Player {
            own_lines: all.flat_map(|template| template.lines()).map(Pattern::of).collect(),
            switches: Switches::new(&machine.laser)?,
            axes: machine.frame.axes()?,
            machine: machine.clone(),
        })
    }

    /// Carries out a line. One that cannot be followed must come from a template: any other may be damage.
    #[inline]
    pub fn run(&self, controller: &mut Controller, line: &[u8]) -> Result<Step> {
        let step = self.switches.run(controller, line)?;
        if step == Step::Foreign {
            let code = code(line);
            if self.own_lines.iter().all(|pattern| pattern.find(&code).is_none()) {
                let line = Cells::excerpt(&String::from_utf8_lossy(line));
                bail!("`{line}` is not a command that layerc can follow, nor a line of the machine's templates");
            }
        }
        Ok(step)
    }

    /// Whether `before_layer_gcode` has a move to a Z that depends on the layer.
    pub fn steps_z(&self) -> bool {
        self.machine.templates.before_layer_gcode.lines().any(|line| {
            let (code, mut controller) = (code(line.as_bytes()), self.switches.controller());
            controller.feed_mm_s = 1.0;
            let filled = Layer::default().fill(line.trim(), self.switches.firmware).unwrap_or_default();
            code.starts_with(b"G")
                && code.windows(2).any(|pair| pair == b"Z{")
                && !matches!(controller.run(filled.as_bytes()), Ok(Step::Untimed | Step::Foreign))
        })
    }

    /// Where the template leaves Z for a layer, unless that depends on where Z was.
    pub fn template_z_mm(&self, layer: Layer) -> Option<f64> {
        let [one, other] = [0.0, 1.0].map(|z_mm| {
            let mut controller = self.switches.controller();
            controller.run(b"G1 F60").ok()?;
            controller.position_mm[2] = z_mm;
            for line in self.machine.templates.before_layer_gcode.lines() {
                controller.run(layer.fill(line.trim(), self.switches.firmware).ok()?.as_bytes()).ok()?;
            }
            Some(controller.position_mm[2])
        });
        one.filter(|_| one == other && self.steps_z())
    }
}
