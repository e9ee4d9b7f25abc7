//! Follows G-code line by line, as a laser controller does.

use crate::Firmware;

/// What one line makes the machine do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Nothing that moves or takes time.
    Idle,
    /// A pause, in seconds.
    Dwell(f64),
    /// Something whose time is not known: homing, a move in machine coordinates, or a wait for the operator.
    Untimed,
    /// An `M` command that layerc does not know.
    Unknown,
    /// What cannot be followed: a macro, an expression, or a `G` command that layerc does not know.
    Foreign,
    /// A move to the controller's new position.
    Move {
        /// Where it began.
        from_mm: [f64; 3],
        /// Whether it is a `G0`, which laser mode makes with the beam off.
        rapid: bool,
        /// Its circle, unless it is straight.
        arc: Option<Arc>,
    },
}

/// The circle that a `G2` or `G3` follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Arc {
    /// Its centre.
    pub centre_mm: [f64; 2],
    /// Whether it is a `G2`.
    pub clockwise: bool,
}

/// By how much GRBL lets an arc's radius miss its ends.
const RADIUS_SLACK_MM: f64 = 0.005;

/// The commands that have come which not every controller has.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Uses {
    /// `M7`.
    pub mist: bool,
    /// `M8`.
    pub flood: bool,
    /// `M0` or `M1`.
    pub operator: bool,
}

impl std::ops::BitOrAssign for Uses {
    fn bitor_assign(&mut self, other: Uses) {
        self.mist |= other.mist;
        self.flood |= other.flood;
        self.operator |= other.operator;
    }
}

/// The modal state of a controller.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Controller {
    /// Where the machine is.
    pub position_mm: [f64; 3],
    /// The feed rate, or 0 before the first.
    pub feed_mm_s: f64,
    /// The last `S` word.
    pub power: f64,
    /// Whether `M3` or `M4` is in force.
    pub laser_on: bool,
    /// Whether `M2` or `M30` has ended the program.
    pub ended: bool,
    pub(crate) firmware: Firmware,
    /// The speed of a `G0` on Marlin, which is the last feed rate of any move.
    pub(crate) rapid_mm_s: Option<f64>,
    pub(crate) uses: Uses,
    /// Whether the last line had a letter without a number, or free text, which only Marlin takes.
    pub(crate) had_text: bool,
    /// Whether a command that waits for the next move will turn the beam on or off.
    pub(crate) on_next_move: Option<bool>,
    /// Marlin: the power of an `M3` without `S`, and whether `M3 I` has let moves carry their own.
    startup_power: f64,
    inline: bool,
    /// What `G92` adds to coordinates.
    pub(crate) shift_mm: [f64; 3],
    motion: u8,
    relative: bool,
    inches: bool,
}

/// The words of one line that carry values.
#[derive(Default)]
struct Words {
    axes: [Option<f64>; 3],
    centre: [f64; 2],
    radius: Option<f64>,
    feed: Option<f64>,
    pause: f64,
    power: Option<f64>,
    /// How many `G` and `M` words it has.
    commands: u8,
    /// Its `M3`, `M4` or `M5`.
    spindle: Option<u8>,
    /// What it is, if that is settled before its end.
    step: Option<Step>,
    /// A G word that holds for this line alone.
    once: Option<u8>,
}

/// The number that `text` begins with, and the rest. G-code has no exponents.
#[inline]
pub(crate) fn number(text: &[u8]) -> Option<(f64, &[u8])> {
    let text = text.trim_ascii_start();
    let signed = usize::from(matches!(text.first(), Some(b'-' | b'+')));
    let (mut digits, mut divisor, mut count, mut point, mut end) = (0u64, 1.0, 0, false, signed);
    for &byte in &text[signed..] {
        match byte {
            b'0'..=b'9' if point && count >= 15 => {}
            b'0'..=b'9' if count >= 15 => return None,
            b'0'..=b'9' => {
                (digits, count) = (digits * 10 + u64::from(byte - b'0'), count + 1);
                divisor *= if point { 10.0 } else { 1.0 };
            }
            b'.' if !point => point = true,
            _ => break,
        }
        end += 1;
    }
    let size = digits as f64 / divisor;
    (count > 0).then(|| (if text[0] == b'-' { -size } else { size }, &text[end..]))
}

/// Whether a line begins with the name of a macro, or is one of LinuxCNC's `o` words or assignments.
#[inline]
fn is_macro(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        [b'#', ..] => true,
        // A number alone names the program.
        [b'o' | b'O', rest @ ..] if rest.first().is_some_and(|next| !next.is_ascii_alphabetic()) => {
            number(rest).is_none_or(|(_, rest)| rest.trim_ascii_start().first().is_some_and(u8::is_ascii_alphabetic))
        }
        [a, b, c, ..] => [b, a, c].iter().all(|byte| byte.is_ascii_alphabetic() || **byte == b'_'),
        _ => false,
    }
}

impl Controller {
    /// A controller as it starts. `startup_power` is what Marlin gives an `M3` without `S`.
    pub(crate) fn new(firmware: Firmware, startup_power: f64) -> Controller {
        Controller { firmware, startup_power, ..Controller::default() }
    }

    /// Whether a move that is not rapid would now have the beam on.
    pub fn lit(&self) -> bool {
        self.laser_on && self.power > 0.0
    }

    /// Whether the step just made has the beam on while it travels or waits, unless laser mode darkens it.
    pub(crate) fn strays(&self, step: Step) -> bool {
        let travels = matches!(step, Step::Move { rapid: true, .. });
        self.lit() && !self.inline && (travels || matches!(step, Step::Dwell(_) | Step::Untimed))
    }

    /// Whether coordinates are absolute millimetres, unshifted.
    pub(crate) fn is_absolute_mm(&self) -> bool {
        !self.relative && !self.inches
    }

    /// Takes up after a layer's moves. Their last feed rate is in force, and suits no other move.
    pub(crate) fn after_scans(&mut self, position_mm: [f64; 3]) {
        (self.position_mm, self.motion, self.feed_mm_s) = (position_mm, 1, 0.0);
        // So is their last power, which an `M3` alone would bring back.
        self.power = self.power.max(1.0);
    }

    fn read(&mut self, line: &[u8]) -> Result<Words, String> {
        let (mut words, mut rest) = (Words { step: is_macro(line).then_some(Step::Foreign), ..Words::default() }, line);
        let (is_marlin, mut waits) = (self.firmware == Firmware::Marlin, false);
        self.had_text = false;
        while let ([given, after @ ..], None) = (rest, words.step) {
            rest = after;
            match (given.to_ascii_uppercase(), if given.is_ascii_alphabetic() { number(rest) } else { None }) {
                (b' ' | b'\t' | b'\r' | b'\n' | b'%' | 0x1a, _) => {}
                // A comment or a checksum.
                (b';' | b'*', _) => break,
                // One of GRBL's own commands, of which only homing takes time.
                (b'$', _) if matches!(rest, [b'H' | b'h', ..]) => words.step = Some(Step::Untimed),
                (b'$', _) => break,
                (b'(', _) => {
                    rest = &rest[rest.iter().position(|byte| *byte == b')').map_or(rest.len(), |end| end + 1)..];
                }
                (letter @ b'A'..=b'Z', Some((value, after))) if !(waits && is_marlin) => {
                    if is_marlin && letter != *given {
                        return Err("Marlin takes only capital letters".into());
                    }
                    rest = after;
                    waits |= letter == b'M' && (value == 0.0 || value == 1.0);
                    self.word(letter, value, &mut words)?;
                }
                (b'A'..=b'Z', _) if matches!(rest.trim_ascii_start(), [b'[' | b'#', ..]) => {
                    words.step = Some(Step::Foreign);
                }
                (b'I', _) if is_marlin && words.spindle.is_some() => {
                    (self.inline, self.power) = (self.laser_on, 0.0);
                }
                // The message of a pause, or the axes to home.
                (b'!'..=b'~', _) if waits || words.once == Some(28) => {
                    (self.had_text, words.step) = (true, Some(Step::Untimed));
                }
                (letter @ b'A'..=b'Z', _) => return Err(format!("`{}` has no number", char::from(letter))),
                (other, _) => return Err(format!("`{}` is not G-code", other.escape_ascii())),
            }
        }
        if waits && words.axes == [None; 3] && words.once.is_none() {
            words.step = Some(Step::Untimed);
        }
        Ok(words)
    }

    /// Takes one word.
    #[inline]
    fn word(&mut self, letter: u8, value: f64, words: &mut Words) -> Result<(), String> {
        let is_marlin = self.firmware == Firmware::Marlin;
        if matches!(letter, b'G' | b'M') {
            words.commands = words.commands.saturating_add(1);
            if is_marlin && words.commands > 1 && words.once != Some(53) {
                return Err("Marlin carries out only the first command of a line; give each its own".into());
            }
        }
        match (letter, if value == f64::from(value as u8) { value as u8 } else { u8::MAX }) {
            (b'X'..=b'Z', _) => words.axes[usize::from(letter - b'X')] = Some(value),
            (b'F' | b'S' | b'P', _) if value < 0.0 => return Err(format!("{}{value} is negative", char::from(letter))),
            (b'F', _) => words.feed = Some(value),
            (b'S', _) => words.power = Some(value),
            (b'P', _) => words.pause = value,
            (b'I' | b'J', _) => words.centre[usize::from(letter - b'I')] = value,
            (b'R', _) => words.radius = Some(value),
            (b'G', code @ 0..=3) => self.motion = code,
            (b'G', code @ (4 | 28 | 30 | 53 | 92)) => words.once = Some(code),
            (b'G', code @ (20 | 21)) => self.inches = code == 20,
            (b'G', code @ (90 | 91)) => self.relative = code == 91,
            (b'G', 17 | 40 | 49 | 54..=59 | 61 | 64 | 80 | 94) => {}
            (b'G', _) if value == 91.1 => {}
            (b'G', _) => words.step = Some(Step::Foreign),
            (b'M', code @ 3..=5) => (self.laser_on, words.spindle) = (code != 5, Some(code)),
            (b'M', 2 | 30) if !is_marlin => (self.laser_on, self.ended) = (false, true),
            (b'M', 0 | 1) => self.uses.operator = true,
            (b'M', 7) => self.uses.mist = true,
            (b'M', 8) => self.uses.flood = true,
            (b'M', 9) => {}
            // Other M commands give their own meanings to the words after them. This one lets the moves finish.
            (b'M', _) if value == 400.0 => words.step = Some(Step::Idle),
            // Motors, outputs and messages take no time.
            (b'M', 17 | 18 | 42 | 62..=65 | 67 | 68 | 84 | 106 | 107 | 117 | 118) => words.step = Some(Step::Idle),
            (b'M', _) => words.step = Some(Step::Unknown),
            _ => {}
        }
        Ok(())
    }

    /// Sets the power. Marlin reads an `S` as one only after `M3` or `M4`, or on a move in inline mode.
    #[inline]
    fn set_power(&mut self, words: &Words) {
        let power = match (self.firmware, words.spindle) {
            (Firmware::Grbl | Firmware::LinuxCnc, _) => words.power,
            (_, Some(3 | 4)) if !self.inline => words.power.or(Some(self.startup_power)),
            _ => words.power.filter(|_| self.inline && words.once.is_none()),
        };
        self.power = power.unwrap_or(self.power);
    }

    /// Carries out one line.
    pub fn run(&mut self, line: &[u8]) -> Result<Step, String> {
        let words = self.read(line)?;
        let (unit_mm, is_marlin) = (if self.inches { 25.4 } else { 1.0 }, self.firmware == Firmware::Marlin);
        self.feed_mm_s = words.feed.map_or(self.feed_mm_s, |feed| feed * unit_mm / 60.0);
        if is_marlin && words.feed.is_some_and(|feed| feed > 0.0) {
            self.rapid_mm_s = Some(self.feed_mm_s);
        }
        self.set_power(&words);
        let from_mm = self.position_mm;
        match (words.step, words.once) {
            (Some(step), _) => return Ok(step),
            (_, Some(4)) => {
                return Ok(Step::Dwell(
                    words.power.filter(|_| is_marlin).unwrap_or(words.pause / self.firmware.second()),
                ));
            }
            // Home and machine coordinates lie outside the job's own.
            (_, Some(28 | 30 | 53)) => return Ok(Step::Untimed),
            _ if is_marlin && words.commands == 0 && words.axes != [None; 3] => {
                return Err("Marlin needs G0 or G1 on every move".into());
            }
            _ => {}
        }
        for (axis, value) in words.axes.iter().enumerate().filter_map(|(axis, value)| Some((axis, (*value)?))) {
            match (words.once, self.relative) {
                (Some(_), _) => self.shift_mm[axis] = from_mm[axis] - value * unit_mm,
                (None, true) => self.position_mm[axis] += value * unit_mm,
                (None, false) => self.position_mm[axis] = value * unit_mm + self.shift_mm[axis],
            }
        }
        if words.once.is_some() || words.axes == [None; 3] && (self.motion < 2 || words.centre == [0.0; 2]) {
            return Ok(Step::Idle);
        }
        if self.motion != 0 && self.feed_mm_s <= 0.0 {
            return Err(format!("G{} has no feed rate; an F word must come first", self.motion));
        }
        let arc = match (self.motion, words.radius) {
            (0 | 1, _) => None,
            (_, Some(radius)) => Some(self.centre(from_mm, radius * unit_mm)?),
            (_, None) if words.centre == [0.0; 2] => return Err("an arc needs I and J, or R".into()),
            (_, None) => Some([0, 1].map(|axis| from_mm[axis] + words.centre[axis] * unit_mm)),
        };
        Ok(Step::Move {
            from_mm,
            rapid: self.motion == 0,
            arc: arc.map(|centre_mm| Arc { centre_mm, clockwise: self.motion == 2 }),
        })
    }

    /// The centre of the arc just made. A negative radius means the longer way round.
    fn centre(&self, from_mm: [f64; 3], radius_mm: f64) -> Result<[f64; 2], String> {
        let [x, y] = [0, 1].map(|axis| (self.position_mm[axis] - from_mm[axis]) / 2.0);
        let half_mm = (x * x + y * y).sqrt();
        if half_mm == 0.0 || half_mm > radius_mm.abs() + RADIUS_SLACK_MM {
            return Err(format!("no arc of radius {radius_mm} mm joins its ends"));
        }
        let side = if (self.motion == 2) == (radius_mm > 0.0) { -1.0 } else { 1.0 };
        let reach = side * (radius_mm * radius_mm - half_mm * half_mm).max(0.0).sqrt() / half_mm;
        Ok([from_mm[0] + x - reach * y, from_mm[1] + y + reach * x])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_units_and_shifts_carry_from_line_to_line() {
        let mut controller = Controller::default();
        for line in ["n1 g20 (inch) g91", "G1X1Y-.5F60 M4 S9", "X1 ; Y7", "G21 G90 G92 X0", "X2", "M117 Done!"] {
            controller.run(line.as_bytes()).unwrap();
        }
        assert_eq!((controller.position_mm, controller.feed_mm_s, controller.lit()), ([52.8, -12.7, 0.0], 25.4, true));
    }

    #[test]
    fn clockwise_arc_has_its_centre_on_the_right() {
        let step = Controller::default().run(b"G2 X6 R5 F60").unwrap();
        assert_eq!(
            step,
            Step::Move { from_mm: [0.0; 3], rapid: false, arc: Some(Arc { centre_mm: [3.0, -4.0], clockwise: true }) }
        );
    }

    #[test]
    fn ordinary_lines_that_cannot_be_followed_are_told_apart() {
        for (lines, step) in [
            (&["G28 X Y", "G28", "M0 Fill the vat", "M1 2nd colour", "G53 G0 Z0", "$H"][..], Step::Untimed),
            (&["M101 P1", "M190 S30"], Step::Unknown),
            (
                &["o<recoat> call [1]", "o100 if [#1 GT 2]", "#1 = 3", "G1 Z[#1]", "G38.2 Z1", "RECOAT Z=1"],
                Step::Foreign,
            ),
            (&["O100", "M117 Layer 1", "M64 P0"], Step::Idle),
        ] {
            for line in lines {
                let mut controller = Controller::default();
                assert_eq!((controller.run(line.as_bytes()), controller.position_mm), (Ok(step), [0.0; 3]), "{line}");
            }
        }
    }

    #[test]
    fn marlin_pauses_in_milliseconds_and_takes_power_from_moves_only_in_inline_mode() {
        let mut marlin = Controller::new(Firmware::Marlin, 204.0);
        assert_eq!([b"G4 P500", b"G4 S2.5"].map(|line| marlin.run(line)), [0.5, 2.5].map(|s| Ok(Step::Dwell(s))));
        for (line, power) in [("M3", 204.0), ("M3 S9", 9.0), ("G1 X1 F9 S0", 9.0), ("M3 I", 0.0), ("G1 X2 S7", 7.0)] {
            marlin.run(line.as_bytes()).unwrap();
            assert_eq!(marlin.power, power, "{line}");
        }
        assert!(["G91 G0 Z5", "Z5", "g0 z5"].iter().all(|line| marlin.run(line.as_bytes()).is_err()));
    }

    #[test]
    fn broken_lines_are_refused() {
        for line in ["G1 X1", "G0 X", "G0 X1.2.3", "GO Z1", "G1 F-1", "\0", "G2 X9 R1 F1"] {
            assert!(Controller::default().run(line.as_bytes()).is_err(), "{line}");
        }
    }
}
