//! Follows G-code line by line, as a laser controller does.

/// What one line makes the machine do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Nothing that moves or takes time.
    Idle,
    /// A pause, in seconds. One for the operator counts as 0.
    Dwell(f64),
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
    /// Whether a command has come that stock GRBL lacks: `M7`.
    pub(crate) uses_mist: bool,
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
    /// Whether it waits for the operator.
    waits: bool,
    /// A G word that holds for this line alone.
    once: Option<u8>,
}

/// The number that `text` begins with, and the rest. G-code has no exponents.
#[inline]
fn number(text: &[u8]) -> Option<(f64, &[u8])> {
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

impl Controller {
    /// Whether a move that is not rapid would now have the beam on.
    pub fn lit(&self) -> bool {
        self.laser_on && self.power > 0.0
    }

    /// Whether the step just made has the beam on while it travels or waits, unless laser mode darkens it.
    pub(crate) fn strays(&self, step: Step) -> bool {
        self.lit() && matches!(step, Step::Dwell(_) | Step::Move { rapid: true, .. })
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
        let (mut words, mut rest) = (Words::default(), line);
        while let [letter, after @ ..] = rest {
            rest = after;
            match letter.to_ascii_uppercase() {
                b' ' | b'\t' | b'\r' | b'\n' | b'%' | 0x1a => {}
                // A comment, a checksum, or one of GRBL's own commands.
                b';' | b'*' | b'$' => break,
                b'(' => rest = &rest[rest.iter().position(|byte| *byte == b')').map_or(rest.len(), |end| end + 1)..],
                letter @ b'A'..=b'Z' => {
                    let value;
                    (value, rest) = number(rest).ok_or_else(|| format!("`{}` has no number", char::from(letter)))?;
                    if !self.word(letter, value, &mut words)? {
                        break;
                    }
                }
                other => return Err(format!("`{}` is not G-code", other.escape_ascii())),
            }
        }
        Ok(words)
    }

    /// Takes one word, and says whether the rest of the line matters.
    #[inline]
    fn word(&mut self, letter: u8, value: f64, words: &mut Words) -> Result<bool, String> {
        match (letter, if value == f64::from(value as u8) { value as u8 } else { u8::MAX }) {
            (b'X'..=b'Z', _) => words.axes[usize::from(letter - b'X')] = Some(value),
            (b'F' | b'S' | b'P', _) if value < 0.0 => return Err(format!("{}{value} is negative", char::from(letter))),
            (b'F', _) => words.feed = Some(value),
            (b'S', _) => self.power = value,
            (b'P', _) => words.pause = value,
            (b'I' | b'J', _) => words.centre[usize::from(letter - b'I')] = value,
            (b'R', _) => words.radius = Some(value),
            (b'G', code @ 0..=3) => self.motion = code,
            (b'G', code @ (4 | 28 | 30 | 53 | 92)) => words.once = Some(code),
            (b'G', code @ (20 | 21)) => self.inches = code == 20,
            (b'G', code @ (90 | 91)) => self.relative = code == 91,
            (b'G', 17 | 40 | 49 | 54..=59 | 61 | 64 | 80 | 94) => {}
            (b'G', _) if value == 91.1 => {}
            (b'G', _) => return Err(format!("G{value} is not a command that layerc can follow")),
            (b'M', 3 | 4) => self.laser_on = true,
            (b'M', 5) => self.laser_on = false,
            (b'M', 2 | 30) => (self.laser_on, self.ended) = (false, true),
            (b'M', 0 | 1) => words.waits = true,
            (b'M', 7) => self.uses_mist = true,
            (b'M', 8 | 9) => {}
            // Other M commands give their own meanings to the words after them.
            (b'M', _) => return Ok(false),
            _ => {}
        }
        Ok(true)
    }

    /// Carries out one line.
    pub fn run(&mut self, line: &[u8]) -> Result<Step, String> {
        let words = self.read(line)?;
        let unit_mm = if self.inches { 25.4 } else { 1.0 };
        self.feed_mm_s = words.feed.map_or(self.feed_mm_s, |feed| feed * unit_mm / 60.0);
        let from_mm = self.position_mm;
        match words.once {
            Some(4) => return Ok(Step::Dwell(words.pause)),
            // Home and machine coordinates lie outside the job's own.
            Some(28 | 30 | 53) => return Ok(Step::Idle),
            None if words.waits && words.axes == [None; 3] => return Ok(Step::Dwell(0.0)),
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
    fn broken_lines_are_refused() {
        for line in ["G1 X1", "G0 X", "G0 X1.2.3", "G38.2 Z1", "G1 F-1", "\0", "G2 X9 R1 F1"] {
            assert!(Controller::default().run(line.as_bytes()).is_err(), "{line}");
        }
    }
}
