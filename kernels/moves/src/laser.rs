//! How a machine's beam and air are switched: the lines to write, and how to know them in a file.

use layerc_plugin_api::{Result, bail, ensure, params};
use layerc_text::{ascii_line, push_fixed, short};

use crate::beam::{Beam, POWER, at_once};
use crate::controller::Uses;
use crate::firmware::RESERVED;
use crate::output::settings;
use crate::pattern::code;
use crate::template::fill;
use crate::{Controller, Firmware, Step};

/// The share of full power that Marlin gives an `M3` without `S`: the default of `SPEED_POWER_STARTUP`.
const MARLIN_STARTUP_SHARE: f64 = 0.8;
/// By what share the power that a move needs may differ from that of a beam which cannot be dimmed.
const FIXED_POWER_SLACK: f64 = 0.005;

params! {
    /// A laser and its controller. Writers and readers share it.
    pub struct Laser {
        /// The controller that the G-code is for.
        gcode_dialect: Firmware = Grbl;
        /// The laser's full power.
        laser_power_w: f64 = 1, 1e-6..=1e5;
        /// The `S` value of full power, such as GRBL's setting `$30`. Without it, 255 for Marlin and otherwise 1000.
        power_scale: Option<f64>, 1.0..=1e6;
        /// G-code that turns the beam on before each path, in place of `M3`. `{power}` is its power on `power_scale`.
        beam_on_gcode: String = "";
        /// G-code that turns it off before each travel, in place of `M5`.
        beam_off_gcode: String = "";
        /// G-code that turns the air on, for `air_assist`.
        air_on_gcode: String = "M8";
        /// G-code that turns it off.
        air_off_gcode: String = "M9";
    }
}

/// A template that is the same in every layer, worked out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snippet {
    /// Whole lines, in which `{power}` still stands.
    pub text: String,
    /// The time of its pauses.
    pub time_s: f64,
    /// Its lines that are no comment, pause or message.
    commands: Vec<String>,
}

/// The switches of one machine.
#[derive(Clone, Debug)]
pub(crate) struct Switches {
    pub firmware: Firmware,
    pub power_scale: f64,
    full_w: f64,
    /// Whether the power stands on the moves themselves, as GRBL has it. `on` is then not used.
    pub inline: bool,
    pub on: Snippet,
    pub off: Snippet,
    /// `off` for when no move follows.
    pub rest: String,
    /// The line of `on` that changes the power of a beam which is on, or the only power that it has, in W.
    dimmer: std::result::Result<String, f64>,
    pub air_on: Snippet,
    pub air_off: Snippet,
    /// What the beam's templates use, and what the air's do.
    pub uses: Uses,
    pub air_uses: Uses,
    /// Whether the beam's own templates pause, which they may do while it is on.
    pub pauses: bool,
    /// Whether the air's templates switch the beam, as the default ones do where that is on a coolant output.
    air_is_beam: bool,
    /// None where `M3` and `M5` switch the beam.
    beam: Option<Beam>,
}

impl Laser {
    /// A laser on GRBL, with full power at `S1000`.
    pub fn stock(laser_power_w: f64) -> Laser {
        Laser {
            gcode_dialect: Firmware::Grbl,
            laser_power_w,
            power_scale: None,
            beam_on_gcode: String::new(),
            beam_off_gcode: String::new(),
            air_on_gcode: "M8".into(),
            air_off_gcode: "M9".into(),
        }
    }

    /// This laser with the controller and the switches that the head of a file of layerc's names, as
    /// [`Switches::needs`] writes them.
    pub(crate) fn named_in(&self, head: &str) -> Option<Laser> {
        let mut lines = head.split(['\n', '\r']).filter(|line| !line.is_empty());
        lines.next().filter(|title| title.contains("; layerc job"))?;
        let (name, wiring) = lines.next()?.strip_prefix("; Needs ")?.split_once(' ')?;
        let scale = lines.next().and_then(|line| line.split_once(" W, at ")?.1.split(' ').next());
        let power_scale = scale.and_then(|scale| scale.parse().ok()).filter(|scale| (1.0..=1e6).contains(scale));
        let power_scale = self.power_scale.or(power_scale);
        let mut laser = Laser { gcode_dialect: Firmware::named(name)?, power_scale, ..self.clone() };
        if let Some(switches) = wiring.strip_prefix("with a beam that ") {
            let (on, off) = switches.split_once(" turns on and ")?;
            // The head gives the line at full power. An unknown command is known again only by its text.
            let dimmed = scale.and_then(|scale| on.rsplit_once(scale)).filter(|_| settings(on.as_bytes()).is_empty());
            laser.beam_on_gcode = dimmed.map_or(on.into(), |(before, after)| [before, POWER, after].concat());
            laser.beam_off_gcode = off.split_once(" turns off")?.0.into();
        }
        Switches::new(&laser).is_ok().then_some(laser)
    }
}

/// Works a template out, and lets a controller follow it at full power.
fn snippet(name: &str, template: &str, controller: &mut Controller, power_scale: f64) -> Result<Snippet> {
    let (mut snippet, firmware) = (Snippet::default(), controller.firmware);
    let value = |word: &str| (word == "second").then(|| firmware.second());
    let mut take = |line: &str| -> Result<()> {
        let pieces = line.split(POWER).map(|piece| fill(piece, firmware, value, "`second`; `{power}` stands alone"));
        let line = pieces.collect::<Result<Vec<_>>>()?.join(POWER);
        ensure!(name == "beam_on_gcode" || !line.contains(POWER), "only beam_on_gcode has a `{{power}}`");
        match controller.run(line.replace(POWER, &power_scale.to_string()).as_bytes())? {
            Step::Move { .. } | Step::Untimed => bail!("a switch may neither move nor wait for the operator"),
            Step::Dwell(seconds) => snippet.time_s += seconds,
            _ if matches!(&code(line.as_bytes())[..], b"" | b"M400") => {}
            _ if [b"M117", b"M118"].iter().any(|message| code(line.as_bytes()).starts_with(*message)) => {}
            _ => snippet.commands.push(line.clone()),
        }
        ensure!(controller.is_absolute_mm() && !controller.ended, "a switch may not change modes or end the program");
        snippet.text += &(line + "\n");
        Ok(())
    };
    for (number, line) in (1..).zip(template.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        take(line.trim()).map_err(|error| format!("line {number} of {name}: {error}"))?;
    }
    Ok(snippet)
}

impl Switches {
    /// Refuses templates that would not switch the beam.
    pub fn new(laser: &Laser) -> Result<Switches> {
        let firmware = laser.gcode_dialect;
        let power_scale = laser.power_scale.unwrap_or(firmware.power_scale());
        let given = [&laser.beam_on_gcode, &laser.beam_off_gcode].map(|template| !template.trim().is_empty());
        let mut controller = Controller::new(firmware, MARLIN_STARTUP_SHARE * power_scale);
        let air_on = snippet("air_on_gcode", &laser.air_on_gcode, &mut controller, power_scale)?;
        let air_off = snippet("air_off_gcode", &laser.air_off_gcode, &mut controller, power_scale)?;
        ensure!(!controller.laser_on, "the air's templates turn the laser on; see air_on_gcode and air_off_gcode");
        let air_uses = std::mem::take(&mut controller.uses);

        let on = if given[0] { &laser.beam_on_gcode } else { "M3 S{power}" };
        let mut on = snippet("beam_on_gcode", on, &mut controller, power_scale)?;
        let lit = controller;
        let off = if given[1] { &laser.beam_off_gcode } else { "M5" };
        let mut off = snippet("beam_off_gcode", off, &mut controller, power_scale)?;
        let is_spindle = lit.lit() && !controller.lit();
        let dimmer = on.text.lines().find(|line| line.contains(POWER)).map(|line| format!("{line}\n"));
        let fixed_w = laser.laser_power_w * if is_spindle { (lit.power / power_scale).min(1.0) } else { 1.0 };
        ensure!(is_spindle || given == [true; 2], "beam_on_gcode and beam_off_gcode go together; give each a command");
        let beam = (!is_spindle).then(|| Beam::new(&on.commands, &off.commands, firmware, power_scale)).transpose()?;
        if beam.is_some() {
            // Marlin carries out most commands as it reads them, ahead of the moves that it has queued.
            for snippet in [&mut on, &mut off].into_iter().filter(|_| firmware == Firmware::Marlin) {
                if !["M400", "G4"].iter().any(|wait| snippet.text.starts_with(wait)) {
                    snippet.text.insert_str(0, "M400\n");
                }
            }
        }
        let waits = if beam.is_some() && firmware == Firmware::Marlin { "M400\n" } else { "" };
        let mut switches = Switches {
            firmware,
            power_scale,
            full_w: laser.laser_power_w,
            inline: firmware == Firmware::Grbl && given == [false; 2],
            rest: at_once(&off.text, firmware),
            dimmer: dimmer.map(|line| format!("{waits}{line}")).ok_or(fixed_w),
            pauses: [&on, &off]
                .iter()
                .any(|snippet| snippet.text.lines().any(|line| code(line.as_bytes()).starts_with(b"G4"))),
            uses: controller.uses,
            air_uses,
            on,
            off,
            air_on,
            air_off,
            air_is_beam: false,
            beam,
        };
        for line in switches.air_on.commands.iter().chain(&switches.air_off.commands) {
            for laser_on in [false, true] {
                let mut controller = switches.controller();
                controller.laser_on = laser_on;
                switches.run(&mut controller, line.as_bytes())?;
                switches.air_is_beam |= controller.on_next_move.unwrap_or(controller.laser_on) != laser_on;
            }
        }
        // The default templates do no harm until `air_assist` writes them.
        if switches.air_on.commands != ["M8"] || switches.air_off.commands != ["M9"] {
            switches.check_air()?;
        }
        Ok(switches)
    }

    /// Refuses air that is on the beam's own output.
    pub fn check_air(&self) -> Result<()> {
        ensure!(!self.air_is_beam, "air_on_gcode or air_off_gcode switches the beam; give the air another output");
        Ok(())
    }

    /// A controller as it is when it starts.
    pub fn controller(&self) -> Controller {
        Controller::new(self.firmware, MARLIN_STARTUP_SHARE * self.power_scale)
    }

    /// Whether `M3` and `M5` switch the beam.
    pub fn is_spindle(&self) -> bool {
        self.beam.is_none()
    }

    /// The comments that say what drives the beam.
    pub fn needs(&self, dynamic_power: bool) -> String {
        let [scale, power] = [self.power_scale, self.full_w].map(short);
        if self.inline {
            let without = if dynamic_power {
                "M4 does not dim the beam as the axes slow down"
            } else {
                "every change of power stops the axes"
            };
            return format!(
                "; Needs GRBL 1.1 with laser mode on: $32=1, $30={scale}, $31=0.\n\
                 ; S{scale} is {power} W. Travel is dark with $32=0 too, but then\n\
                 ; {without},\n\
                 ; and a feed hold leaves the beam on.\n"
            );
        }
        format!(
            "; Needs {}.\n; Full power is {power} W, at {scale} on the controller's scale.\n\
             ; The beam is turned off before every travel. Pausing the job may leave it on.\n",
            self.wiring()
        )
    }

    /// The controller, and what drives its beam.
    pub fn wiring(&self) -> String {
        let name = self.firmware.name();
        let Some(beam) = &self.beam else { return format!("{name}{}", self.firmware.spindle_needs(self.power_scale)) };
        let plain = |line: &String| ascii_line(&line.replace(POWER, &short(self.power_scale)), RESERVED);
        let [on, off] = [&beam.on, &beam.off].map(plain);
        let fan = if on.starts_with("M106") { ", and LASER_SYNCHRONOUS_M106_M107" } else { "" };
        format!("{name} with a beam that {on} turns on and {off} turns off{fan}")
    }

    /// The power that the controller gives for one that is asked. Marlin drops the fraction of an `S`.
    pub fn attainable_w(&self, power_w: f64) -> f64 {
        let step_w = self.full_w / self.power_scale;
        if self.firmware == Firmware::Marlin && self.dimmer.is_ok() && power_w > 0.0 {
            (power_w / step_w + 1e-6).floor() * step_w
        } else {
            power_w
        }
    }

    /// Appends a power on the controller's scale.
    pub fn push_level(&self, text: &mut Vec<u8>, power_w: f64) -> Result<()> {
        ensure!(
            (0.0..=self.full_w * (1.0 + 1e-9)).contains(&power_w),
            "a move needs {} W, and the laser has {} W; see laser_power_w",
            short(power_w),
            short(self.full_w)
        );
        if let Err(fixed_w) = self.dimmer {
            ensure!(
                (power_w - fixed_w).abs() <= FIXED_POWER_SLACK * fixed_w,
                "a move needs {} W, and beam_on_gcode always gives {} W; put {POWER} in it, or ask for that power only",
                short(power_w),
                short(fixed_w)
            );
        }
        let decimals = if self.inline || self.power_scale >= 1000.0 { 3 } else { 6 };
        push_fixed(text, power_w / self.full_w * self.power_scale, decimals);
        Ok(())
    }

    /// The lines that turn the beam on at a level, and those that bring it there if it is on already.
    pub fn lighting(&self, level: &str) -> [String; 2] {
        [self.on.text.as_str(), self.dimmer.as_deref().unwrap_or("")].map(|text| text.replace(POWER, level))
    }

    /// The power of a controller's beam.
    pub fn power_w(&self, controller: &Controller) -> f64 {
        (controller.power / self.power_scale).min(1.0) * self.full_w
    }

    /// Lets a controller carry out one line.
    #[inline]
    pub fn run(&self, controller: &mut Controller, line: &[u8]) -> Result<Step, String> {
        match &self.beam {
            Some(beam) => beam.run(controller, line),
            None => controller.run(line),
        }
    }
}
