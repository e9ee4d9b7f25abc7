//! Writes templates, and follows each line to time it and to find what is unsafe.

use std::io::Write;

use layerc_plugin_api::{Call, Result, ensure};
use layerc_text::{ascii_line, push_fixed};

use crate::firmware::RESERVED;
use crate::laser::Switches;
use crate::{Controller, Firmware, Layer, Motion, Step, Tally};

/// A shorter pause on Marlin was most likely meant in seconds.
const SHORTEST_PAUSE_S: f64 = 0.05;
/// How many lines a warning names.
const MOST_NAMED: usize = 5;

/// A G-code file being written.
pub(crate) struct Script<W> {
    pub out: W,
    pub switches: Switches,
    pub motion: Motion,
    pub controller: Controller,
    pub tally: Tally,
    layer: Layer,
    /// The first line that travels or waits with the beam on.
    pub stray: Option<String>,
    /// The first line that suits another controller, and why.
    misfit: Option<String>,
    /// The lines whose time is not known.
    untimed: Vec<String>,
}

impl<W: Write> Script<W> {
    pub fn new(out: W, switches: Switches, motion: Motion, layers: usize) -> Script<W> {
        Script {
            out,
            controller: switches.controller(),
            switches,
            motion,
            tally: Tally::default(),
            layer: Layer { count: layers, ..Layer::default() },
            stray: None,
            misfit: None,
            untimed: Vec::new(),
        }
    }

    /// The first lines of a file: its title, what the controller needs, the modes, and the beam off.
    pub fn head(&self, title: &str, needs: &str) -> String {
        let title: String = ascii_line(title, RESERVED).chars().take(60).collect();
        let Switches { firmware, rest, .. } = &self.switches;
        // An earlier job may have left Marlin in inline mode, in which `M3` only prepares the next move.
        let standard = if *firmware == Firmware::Marlin && self.switches.is_spindle() { "M5 I\n" } else { "" };
        format!("; layerc job {title}\n{needs}{}{standard}{rest}", firmware.modes())
    }

    /// Warns of what the lines so far had.
    pub fn review(&self, call: &Call) {
        if let Some(line) = &self.stray {
            let off = if self.switches.is_spindle() { "M5" } else { "the lines of beam_off_gcode" };
            call.warn("lit-travel", format!("{line} travels or waits with the beam on; put {off} before it"));
        }
        if let Some(text) = &self.misfit {
            call.warn("other-dialect", text.clone());
        }
        if self.switches.firmware == Firmware::Grbl && (self.controller.uses.mist || self.switches.uses.mist) {
            let text =
                "the program uses M7, which GRBL rejects unless it was built with ENABLE_M7; use M8 on a stock one";
            call.warn("needs-option", text);
        }
        if !self.untimed.is_empty() {
            let mut lines = self.untimed[..self.untimed.len().min(MOST_NAMED)].join(", ");
            if self.untimed.len() > MOST_NAMED {
                lines += &format!(" and {} more", self.untimed.len() - MOST_NAMED);
            }
            let text = format!("the time estimate leaves out what layerc passes through and cannot follow: {lines}");
            call.warn("time-left-out", text);
        }
    }

    /// Begins a layer.
    pub fn mark(&mut self, layer: Layer) -> Result<()> {
        self.layer = layer;
        let mut mark = format!("; layer {} z=", layer.index).into_bytes();
        push_fixed(&mut mark, layer.top_mm, 6);
        mark.push(b'\n');
        Ok(self.out.write_all(&mark)?)
    }

    /// Sets the feed of the templates' `G0` moves, on a controller that would take that of the last scan.
    pub fn travel_feed(&mut self) -> Result<()> {
        let Some(feed) = self.motion.travel_feed(self.switches.firmware) else { return Ok(()) };
        self.controller.rapid_mm_s = Some(f64::from(feed) / 60.0);
        Ok(writeln!(self.out, "G0 F{feed}")?)
    }

    /// Writes a template, which must leave the machine as it found it.
    pub fn template(&mut self, name: &str, template: &str) -> Result<()> {
        let mut is_lost = false;
        for (number, line) in (1..).zip(template.lines().map(str::trim)).filter(|(_, line)| !line.is_empty()) {
            let place = || format!("line {number} of {name}");
            let step = self.follow(line).map_err(|error| format!("{}: {error}", place()))?;
            self.note(step, line, place);
            is_lost |= step == Step::Foreign;
        }
        let is_marlin = self.switches.firmware == Firmware::Marlin;
        let modes = if is_marlin { "G21 and G90" } else { "G21 G90" };
        let off = if self.switches.is_spindle() { "M5" } else { self.switches.rest.lines().last().unwrap_or("") };
        ensure!(self.controller.is_absolute_mm(), "{name} leaves G20 or G91 in force; end it with {modes}");
        ensure!(!self.controller.laser_on, "{name} leaves the laser on; end it with {off}");
        ensure!(!self.controller.ended || name == "end_gcode", "{name} ends the program with M2 or M30; remove it");
        if is_lost && !self.controller.ended {
            // A macro may leave any mode behind, and the beam on.
            let modes = if is_marlin { "G21\nG90" } else { "G21 G90 G40 G94" };
            write!(self.out, "{modes}\n{}", self.switches.rest)?;
        }
        Ok(())
    }

    fn note(&mut self, step: Step, line: &str, place: impl Fn() -> String) {
        if self.controller.strays(step) {
            self.stray.get_or_insert_with(&place);
        }
        if matches!(step, Step::Untimed | Step::Unknown | Step::Foreign) {
            let named = format!("`{line}`");
            if !self.untimed.contains(&named) {
                self.untimed.push(named);
            }
        }
        let why = match (self.switches.firmware, step) {
            (Firmware::Marlin, Step::Dwell(seconds)) if seconds > 0.0 && seconds < SHORTEST_PAUSE_S => {
                "Marlin takes `G4 P` in milliseconds; write `G4 S` for seconds"
            }
            (Firmware::Grbl | Firmware::LinuxCnc, _) if self.controller.had_text => {
                "only Marlin takes text or a letter without a number; put a message in parentheses, or see gcode_dialect"
            }
            _ => return,
        };
        self.misfit.get_or_insert_with(|| format!("{}, `{line}`: {why}", place()));
    }

    /// Writes one line, and times it.
    pub fn follow(&mut self, line: &str) -> Result<Step> {
        let line = self.layer.fill(line, self.switches.firmware)?;
        let step = self.switches.run(&mut self.controller, line.as_bytes())?;
        self.tally.template_s += match step {
            Step::Dwell(seconds) => seconds,
            Step::Move { from_mm, rapid, .. } => {
                let steps = [0, 1, 2].map(|axis| self.controller.position_mm[axis] - from_mm[axis]);
                let length_mm = steps.iter().map(|step| step * step).sum::<f64>().sqrt();
                match (rapid, self.controller.rapid_mm_s) {
                    (false, _) => length_mm / self.controller.feed_mm_s,
                    (true, Some(speed_mm_s)) => length_mm / speed_mm_s,
                    (true, None) => self.motion.jump(length_mm).jump_s,
                }
            }
            _ => 0.0,
        };
        writeln!(self.out, "{line}")?;
        Ok(step)
    }

    /// Writes the end template and the program's end, and gives its lengths and times.
    pub fn finish(mut self, end_gcode: &str) -> Result<Tally> {
        self.template("end_gcode", end_gcode)?;
        self.out.write_all(self.switches.firmware.ending().as_bytes())?;
        self.out.flush()?;
        Ok(self.tally)
    }
}
