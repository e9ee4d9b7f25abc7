//! What differs between GRBL, Marlin and LinuxCNC.

use layerc_plugin_api::choice;
use layerc_text::short;

use crate::controller::Uses;

choice! {
    /// The controller that G-code is for.
    #[derive(Default)]
    pub enum Firmware {
        /// GRBL 1.1.
        #[default]
        Grbl,
        /// Marlin 2.
        Marlin,
        /// LinuxCNC.
        LinuxCnc,
    }
}

/// What may not stand in a comment. GRBL acts on `!`, `?` and `~` even there.
pub(crate) const RESERVED: &str = "!?~()";
/// The comment that ends a program for Marlin, which has no `M2`.
pub(crate) const END_MARK: &str = "end of job";

impl Firmware {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Firmware::Grbl => "GRBL",
            Firmware::Marlin => "Marlin",
            Firmware::LinuxCnc => "LinuxCNC",
        }
    }

    /// The firmware that the head of a file names.
    pub(crate) fn named(name: &str) -> Option<Firmware> {
        let name = name.trim_end_matches(['.', ',']);
        [Firmware::Grbl, Firmware::Marlin, Firmware::LinuxCnc].into_iter().find(|firmware| firmware.name() == name)
    }

    /// One second, in the unit of `G4 P`.
    pub(crate) fn second(self) -> f64 {
        if self == Firmware::Marlin { 1000.0 } else { 1.0 }
    }

    /// The `S` of full power on a stock controller. LinuxCNC's is a matter of its HAL file.
    pub(crate) fn power_scale(self) -> f64 {
        if self == Firmware::Marlin { 255.0 } else { 1000.0 }
    }

    /// The length of a line as the controller counts it, and the most that it takes.
    pub(crate) fn measure(self, line: &[u8]) -> [usize; 2] {
        let code = line.iter().take_while(|byte| **byte != b';');
        match self {
            Firmware::Grbl => [code.filter(|byte| !byte.is_ascii_whitespace()).count(), 79],
            Firmware::Marlin => [code.count(), 95],
            Firmware::LinuxCnc => [line.len(), 253],
        }
    }

    /// Absolute millimetres. Marlin takes one command a line, and LinuxCNC rounds corners without limit until `G64 P`.
    pub(crate) fn modes(self) -> &'static str {
        match self {
            Firmware::Grbl => "G21 G90\n",
            Firmware::Marlin => "G21\nG90\n",
            Firmware::LinuxCnc => "G21 G90 G17 G40 G94 G64 P0.01\n",
        }
    }

    /// The last lines of a program.
    pub(crate) fn ending(self) -> String {
        if self == Firmware::Marlin { format!("M400\n; {END_MARK}\n") } else { "M2\n".into() }
    }

    /// What a controller needs so that `M3` and `S` drive its laser, as the end of a sentence.
    pub(crate) fn spindle_needs(self, power_scale: f64) -> String {
        let scale = short(power_scale);
        match self {
            Firmware::Grbl => format!(" 1.1 with $30={scale}, $31=0"),
            Firmware::Marlin if power_scale == 255.0 => " 2 with LASER_FEATURE and CUTTER_POWER_UNIT PWM255".into(),
            Firmware::Marlin if power_scale == 100.0 => " 2 with LASER_FEATURE and CUTTER_POWER_UNIT PERCENT".into(),
            Firmware::Marlin => format!(" 2 with LASER_FEATURE, changed so that S{scale} is full power"),
            Firmware::LinuxCnc => " with the laser on spindle.0.on and spindle.0.speed-out".into(),
        }
    }

    /// A comment for each command of a program that a stock controller lacks.
    pub(crate) fn options(self, uses: Uses) -> String {
        let notes: &[(bool, &str)] = match self {
            Firmware::Grbl => &[(uses.mist, "M7, which needs a GRBL built with ENABLE_M7")],
            Firmware::Marlin => &[
                (uses.mist, "M7, which needs COOLANT_MIST"),
                (uses.flood, "M8, which needs AIR_ASSIST or COOLANT_FLOOD"),
                (uses.operator, "M0 or M1, which needs a display or EMERGENCY_PARSER"),
            ],
            Firmware::LinuxCnc => &[],
        };
        notes.iter().filter(|(used, _)| *used).map(|(_, note)| format!("; The templates use {note}.\n")).collect()
    }
}
