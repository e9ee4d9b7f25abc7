//! Writes the program that moves a projector's Z stage and switches its light.

use std::io::{Write, sink};

use layerc_plugin_api::{Call, Result, params};

use crate::beam::at_once;
use crate::laser::Switches;
use crate::script::Script;
use crate::{Dialect, Firmware, Frame, Laser, Layer, Templates};

params! {
    /// The controller of a projector's Z stage.
    pub struct Projector {
        ..templates: Templates;
        /// The controller that the G-code is for.
        gcode_dialect: Firmware = Grbl;
        /// G-code that turns the light on, or opens its shutter.
        beam_on_gcode: String = "M8";
        /// G-code that turns it off.
        beam_off_gcode: String = "M9";
        /// The speed of the templates' `G0` moves: for the time estimate, and on Marlin their feed rate.
        travel_speed_mm_s: f64 = 5, 0.001..=1e6;
    }
}

impl Projector {
    fn script<W: Write>(&self, out: W, layers: usize) -> Result<Script<W>> {
        let Dialect { laser, motion, .. } = Dialect::stock(1.0, Frame::centred(None), self.travel_speed_mm_s);
        let Projector { gcode_dialect, beam_on_gcode, beam_off_gcode, .. } = self.clone();
        Ok(Script::new(
            out,
            Switches::new(&Laser { gcode_dialect, beam_on_gcode, beam_off_gcode, ..laser })?,
            motion,
            layers,
        ))
    }

    /// Follows the templates through a job of two layers.
    fn rehearse(&self) -> Result<Script<std::io::Sink>> {
        let mut program = StageProgram::begin(self.script(sink(), 2)?, self)?;
        for (index, top_mm) in [0.1, 0.2].into_iter().enumerate() {
            program.mark(Layer { index, count: 2, top_mm, thickness_mm: 0.1 }, "")?;
            program.go(top_mm, 60.0)?;
            program.expose(0.0, 1.0)?;
        }
        program.script.template("end_gcode", &self.templates.end_gcode)?;
        Ok(program.script)
    }

    /// Refuses templates that cannot be filled in, or that leave the light on.
    pub fn check(&self) -> Result<()> {
        self.rehearse().map(drop)
    }

    /// Warns of lines that wait with the light on, that the estimate leaves out, or that suit another controller.
    pub fn review(&self, call: &Call) -> Result<()> {
        self.rehearse().map(|script| script.review(call))
    }
}

/// A Z stage's G-code file being written. Z is the distance from the platform to the vat's floor.
pub struct StageProgram<W> {
    script: Script<W>,
    templates: Templates,
    /// The lines that turn the light on.
    on: String,
}

impl<W: Write> StageProgram<W> {
    /// Writes the title, what the controller needs, the modes and the start template.
    pub fn start(out: W, projector: &Projector, title: &str, layers: usize) -> Result<Self> {
        let mut script = projector.script(out, layers)?;
        let (switches, mut uses) = (&script.switches, projector.rehearse()?.controller.uses);
        uses |= switches.uses;
        let mode = if switches.firmware == Firmware::Grbl && switches.is_spindle() { " and $32=0" } else { "" };
        let needs = format!(
            "; Needs {}{mode}.\n; At Z0 the platform lies on the vat's floor. The light is off while it moves.\n{}",
            switches.wiring(),
            switches.firmware.options(uses)
        );
        let head = script.head(title, &needs);
        script.out.write_all(head.as_bytes())?;
        StageProgram::begin(script, projector)
    }

    fn begin(mut script: Script<W>, projector: &Projector) -> Result<Self> {
        script.travel_feed()?;
        script.template("start_gcode", &projector.templates.start_gcode)?;
        let on = script.switches.on.text.replace("{power}", &script.switches.power_scale.to_string());
        let on = at_once(&on, script.switches.firmware);
        Ok(StageProgram { script, templates: projector.templates.clone(), on })
    }

    /// Begins a layer, with a comment that names its image.
    pub fn mark(&mut self, layer: Layer, image: &str) -> Result<()> {
        self.script.mark(layer)?;
        Ok(writeln!(self.script.out, "; image {image}")?)
    }

    /// Moves the platform.
    pub fn go(&mut self, z_mm: f64, feed_mm_min: f64) -> Result<()> {
        self.script.follow(&format!("G1 Z{{{z_mm:.6}}} F{{{feed_mm_min:.6}}}")).map(drop)
    }

    /// Pauses, to a millisecond. A pause of 0 s is left out.
    pub fn wait(&mut self, seconds: f64) -> Result<()> {
        if seconds > 0.0 {
            self.script.follow(&format!("G4 P{{{seconds:.3} * second}}"))?;
        }
        Ok(())
    }

    /// Lets the resin settle, and then shows the image, between the layer's templates.
    pub fn expose(&mut self, settle_s: f64, exposure_s: f64) -> Result<()> {
        self.script.template("before_layer_gcode", &self.templates.before_layer_gcode)?;
        self.wait(settle_s)?;
        self.script.out.write_all(self.on.as_bytes())?;
        self.wait(exposure_s)?;
        let Script { out, switches, tally, .. } = &mut self.script;
        out.write_all(switches.rest.as_bytes())?;
        tally.template_s += switches.on.time_s + switches.off.time_s;
        self.script.template("after_layer_gcode", &self.templates.after_layer_gcode)
    }

    /// Writes the end template and the program's end, and gives the time of it all.
    pub fn finish(self) -> Result<f64> {
        Ok(self.script.finish(&self.templates.end_gcode)?.time_s())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn template_that_leaves_the_lights_output_on_is_refused() {
        let check = |line: &str| {
            let templates = Templates { before_layer_gcode: line.into(), ..Templates::default() };
            let (gcode_dialect, beam_on_gcode, beam_off_gcode) = (Firmware::Marlin, "M106".into(), "M107".into());
            Projector { templates, gcode_dialect, beam_on_gcode, beam_off_gcode, travel_speed_mm_s: 5.0 }.check()
        };
        assert!(check("M106 S255").is_err() && check("M106 P1 S255").is_ok());
    }

    #[test]
    fn light_is_on_for_the_exposure_alone_in_each_dialect() {
        for (gcode_dialect, on, off, expected) in [
            (Firmware::Grbl, "M8", "M9", "|G1 Z0.05 F6|G4 P1|M8|G4 P2.5|M9|G1 Z3.05 F60|M2"),
            (Firmware::LinuxCnc, "M62 P1", "M63 P1", "|G4 P1|M64 P1|G4 P2.5|M65 P1|G1 Z3.05 F60|M2"),
            (
                Firmware::Marlin,
                "M42 P4 S255",
                "M42 P4 S0",
                "|G4 P1000|M400|M42 P4 S255|G4 P2500|M400|M42 P4 S0|G1 Z3.05 F60|M400",
            ),
        ] {
            let (beam_on_gcode, beam_off_gcode, templates) = (on.into(), off.into(), Templates::default());
            let projector =
                Projector { templates, gcode_dialect, beam_on_gcode, beam_off_gcode, travel_speed_mm_s: 5.0 };
            let mut text = Vec::new();
            let mut program = StageProgram::start(&mut text, &projector, "a", 1).unwrap();
            program
                .go(0.05, 6.0)
                .and_then(|()| program.expose(1.0, 2.5))
                .and_then(|()| program.go(3.05, 60.0))
                .unwrap();
            assert!((program.finish().unwrap() - 7.0).abs() < 1e-9);
            let text = String::from_utf8(text).unwrap();
            let code: Vec<_> = text.lines().filter(|line| !line.starts_with(';')).collect();
            assert!(code.join("|").ends_with(expected), "{text}");
        }
    }
}
