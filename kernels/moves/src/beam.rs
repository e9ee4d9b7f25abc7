//! Follows a beam that `M3` and `M5` do not switch: by the level of its output, or else by the text of its lines.

use layerc_plugin_api::{Result, bail, ensure};

use crate::output::{Output, Setting, settings};
use crate::pattern::{Pattern, code};
use crate::{Controller, Firmware, Step};

pub(crate) const POWER: &str = "{power}";

/// What lets the beam through.
#[derive(Clone, Debug)]
enum Gate {
    /// An output, with what one step of its level is on the scale of powers.
    Output { output: Output, step: f64 },
    /// Commands that layerc does not know. `rest` turns the beam off at once, where `off` waits for the next move.
    Text { on: Pattern, off: Pattern, rest: Pattern },
}

/// How to tell from the lines of a file whether the beam is on.
#[derive(Clone, Debug)]
pub(crate) struct Beam {
    gate: Gate,
    /// The line that sets the power, unless the gate's level is that.
    power: Option<Pattern>,
    power_scale: f64,
    /// The lines that open and shut the gate.
    pub on: String,
    pub off: String,
}

/// LinuxCNC's `M62`, `M63` and `M67` act only when the next move begins. `M64`, `M65` and `M68` do the same at once.
pub(crate) fn at_once(text: &str, firmware: Firmware) -> String {
    if firmware != Firmware::LinuxCnc {
        return text.into();
    }
    let line = |line: &str| {
        let twins = [("M62", "M64"), ("M63", "M65"), ("M67", "M68")];
        let swap = |line: String, (late, now): (&str, &str)| line.replace(late, now).replace(&late.to_lowercase(), now);
        twins.into_iter().fold(line.to_string(), swap) + "\n"
    };
    text.lines().map(line).collect()
}

impl Beam {
    /// Takes the commands of the two templates, and refuses them unless `off` undoes `on`.
    pub fn new(on: &[String], off: &[String], firmware: Firmware, power_scale: f64) -> Result<Beam> {
        let (Some(last_on), Some(last_off)) = (on.last(), off.last()) else {
            bail!("beam_on_gcode and beam_off_gcode go together; give each a command")
        };
        let at_full = |line: &str| settings(line.replace(POWER, &power_scale.to_string()).as_bytes());
        let dimmer = on.iter().find(|line| line.contains(POWER));
        let undone = |line: &str| format!("beam_off_gcode does not undo `{line}` of beam_on_gcode");
        if at_full(last_on).is_empty() {
            let mut alone = Controller::new(firmware, power_scale);
            for line in [last_on].into_iter().chain(off) {
                alone.run(line.replace(POWER, "1").as_bytes())?;
            }
            let [on, off, rest] = [last_on, last_off, &at_once(last_off, firmware)].map(|line| Pattern::of(line));
            ensure!(
                on != off && !alone.laser_on,
                "{}; end it with the command that turns the beam off",
                undone(last_on)
            );
            let (gate, power) = (Gate::Text { on, off, rest }, dimmer.map(|line| Pattern::of(line)));
            return Ok(Beam { gate, power, power_scale, on: last_on.clone(), off: last_off.clone() });
        }
        let undoing = |line: &str, output: Output| -> Result<&String> {
            let mut lines = off.iter().rev().map(|line| (line, at_full(&at_once(line, firmware))));
            let last = lines.find_map(|(line, all)| Some((line, all.into_iter().rfind(|set| set.output == output)?)));
            let is_off = |set: &Setting| set.level == 0.0 && !(set.is_queued && firmware == Firmware::LinuxCnc);
            let found = last.filter(|(_, set)| is_off(set)).map(|(line, _)| line);
            Ok(found.ok_or_else(|| format!("{}; it must set the same output to 0", undone(line)))?)
        };
        // Which of several outputs the laser is wired to cannot be told, so none may stay on.
        for line in on {
            for raised in at_full(line).iter().filter(|set| set.level > 0.0) {
                undoing(line, raised.output)?;
            }
        }
        let line = dimmer.filter(|line| !at_full(line).is_empty()).unwrap_or(last_on);
        let Some(Setting { output, level, .. }) = at_full(line).pop().filter(|set| set.level > 0.0) else {
            bail!(
                "`{line}` of beam_on_gcode turns its output off; swap the templates, or invert the output in the controller"
            )
        };
        Ok(Beam {
            gate: Gate::Output { output, step: power_scale / level },
            power: dimmer.filter(|dimmer| *dimmer != line).map(|line| Pattern::of(line)),
            power_scale,
            on: line.clone(),
            off: undoing(line, output)?.clone(),
        })
    }

    /// Lets a controller carry out one line.
    pub fn run(&self, controller: &mut Controller, line: &[u8]) -> Result<Step, String> {
        let before = *controller;
        let step = controller.run(line)?;
        (controller.laser_on, controller.power) = (before.laser_on, before.power);
        if let Gate::Output { output, step } = self.gate {
            for set in settings(line).into_iter().filter(|set| set.output == output) {
                switch(controller, set.level > 0.0, set.is_queued && before.firmware == Firmware::LinuxCnc);
                if set.level > 0.0 && self.power.is_none() {
                    controller.power = set.level * step;
                }
            }
        }
        if let Step::Move { .. } = step {
            controller.laser_on = controller.on_next_move.take().unwrap_or(controller.laser_on);
            return Ok(step);
        }
        let code = code(line);
        let power = self.power.as_ref().and_then(|pattern| pattern.find(&code));
        match &self.gate {
            Gate::Text { rest, .. } if rest.find(&code).is_some() => switch(controller, false, false),
            Gate::Text { off, .. } if off.find(&code).is_some() => switch(controller, false, true),
            Gate::Text { on, .. } if on.find(&code).is_some() => {
                (controller.laser_on, controller.on_next_move) = (true, None);
                controller.power = if self.power.is_some() { power.unwrap_or(before.power) } else { self.power_scale };
            }
            _ => match power {
                Some(power) => controller.power = power,
                None => return Ok(step),
            },
        }
        Ok(Step::Idle)
    }
}

/// Opens or shuts the gate. A beam that the next move will turn on counts as on already.
fn switch(controller: &mut Controller, on: bool, is_queued: bool) {
    if is_queued {
        controller.on_next_move = Some(on);
        controller.laser_on |= on;
    } else {
        controller.laser_on = on || controller.on_next_move == Some(true);
    }
}
