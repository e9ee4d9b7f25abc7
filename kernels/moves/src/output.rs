//! The commands that set a controller's outputs, however they are spelled.

use crate::controller::number;
use crate::pattern::code;

/// The level of an `M106` without `S`, and of one that an expression gives, which may be any.
const FULL_LEVEL: f64 = 255.0;

/// An output, with its number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Output {
    /// `M106` and `M107`.
    Fan(u32),
    /// `M42`.
    Pin(u32),
    /// `M62` to `M65`.
    Digital(u32),
    /// `M67` and `M68`.
    Analogue(u32),
    /// `M7` and `M9`.
    Mist,
    /// `M8` and `M9`.
    Flood,
}

/// What a command does to an output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Setting {
    pub output: Output,
    pub level: f64,
    /// Whether LinuxCNC carries it out only when the next move begins.
    pub is_queued: bool,
}

/// What a line sets, in its order.
pub(crate) fn settings(line: &[u8]) -> Vec<Setting> {
    if !line.iter().any(|byte| matches!(byte, b'M' | b'm')) {
        return Vec::new();
    }
    let (code, mut words) = (code(line), Vec::new());
    let mut rest = &code[..];
    while let [letter @ b'A'..=b'Z', after @ ..] = rest {
        let found = number(after);
        words.push((*letter, found.map(|(value, _)| value)));
        // What follows a message's command is text.
        rest = found.filter(|(value, _)| *letter != b'M' || ![117.0, 118.0].contains(value)).map_or(&[], |to| to.1);
    }
    // It is `Some(None)` for a letter with an expression.
    let word = |letter: u8| words.iter().find(|word| word.0 == letter).map(|word| word.1);
    let index = |letter: u8| word(letter).unwrap_or(Some(0.0)).map(|index| index as u32);
    let level = |letter: u8| word(letter).flatten().unwrap_or(FULL_LEVEL);
    let mut all = Vec::new();
    for command in words.iter().filter_map(|word| word.1.filter(|value| word.0 == b'M' && value.fract() == 0.0)) {
        let is_queued = matches!(command as u32, 62 | 63 | 67);
        let mut set = |output: Option<Output>, level: f64| {
            all.extend(output.map(|output| Setting { output, level, is_queued }));
        };
        match command as u32 {
            7 => set(Some(Output::Mist), 1.0),
            8 => set(Some(Output::Flood), 1.0),
            9 => [Output::Mist, Output::Flood].into_iter().for_each(|output| set(Some(output), 0.0)),
            42 if word(b'S').is_some() => set(index(b'P').map(Output::Pin), level(b'S')),
            62 | 64 => set(index(b'P').map(Output::Digital), 1.0),
            63 | 65 => set(index(b'P').map(Output::Digital), 0.0),
            67 | 68 => set(index(b'E').map(Output::Analogue), level(b'Q')),
            106 => set(index(b'P').map(Output::Fan), level(b'S')),
            107 => set(index(b'P').map(Output::Fan), 0.0),
            _ => {}
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_and_level_are_found_in_any_spelling() {
        for (line, expected) in [
            ("M106", Some((Output::Fan(0), 255.0))),
            ("N7 M106 S20.0 P0 ; S0", Some((Output::Fan(0), 20.0))),
            ("M107 P1", Some((Output::Fan(1), 0.0))),
            ("M42 S9 P04", Some((Output::Pin(4), 9.0))),
            ("m065 (shut) p2", Some((Output::Digital(2), 0.0))),
            ("M68 E1 Q[#1]", Some((Output::Analogue(1), 255.0))),
            ("G0 X1 M8", Some((Output::Flood, 1.0))),
            ("M64 P#<laser>", None),
            ("M117 M106", None),
            ("M42 P4 T1", None),
        ] {
            let found = settings(line.as_bytes()).pop().map(|setting| (setting.output, setting.level));
            assert_eq!(found, expected, "{line}");
        }
    }
}
