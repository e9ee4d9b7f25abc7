//! Steps through the lines of a G-code file, from any place in it.

use std::io::Read;

use layerc_plugin_api::{Feature, Result, bail, ensure};

use crate::firmware::END_MARK;
use crate::playback::Player;
use crate::{Controller, Firmware, Step};

/// The longest line that is read, with its comment.
const LONGEST_LINE: usize = 1 << 16;

/// What [`Cursor::line`] is while the second line is read, in which layerc names the controller.
const HEAD_LINE: usize = 3;

/// A place between two lines, with all that is in force there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor {
    pub offset: u64,
    /// The number of the line that follows, from 1.
    pub line: usize,
    pub controller: Controller,
    pub feature: Feature,
}

/// What a line means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    /// The first line of a program that layerc wrote.
    Title,
    /// A layer's mark, with its number and its top.
    Layer(usize, f64),
    /// A line of code.
    Step(Step),
}

impl Cursor {
    pub fn at(offset: u64, controller: Controller) -> Cursor {
        Cursor { offset, line: 1, controller, feature: Feature::Hatch }
    }

    fn comment(&mut self, text: &[u8]) -> Result<Event> {
        let text = String::from_utf8_lossy(text);
        let mut words = text.split_ascii_whitespace();
        match (words.next(), words.next(), words.next().and_then(|word| word.strip_prefix("z="))) {
            (Some("layerc"), Some("job"), _) => return Ok(Event::Title),
            (Some("Needs"), Some(name), _) if self.line == HEAD_LINE => {
                if let Some(named) = Firmware::named(name).filter(|named| *named != self.controller.firmware) {
                    let [named, own] = [named, self.controller.firmware].map(Firmware::name);
                    bail!("the file is for {named}, and this machine has {own}; see gcode_dialect");
                }
            }
            (Some("end"), ..) if text.trim() == END_MARK && self.controller.firmware == Firmware::Marlin => {
                self.controller.ended = true;
            }
            (Some("feature"), Some(name), _) => self.feature = Feature::from_name(name).unwrap_or(Feature::Hatch),
            (Some("layer"), Some(number), Some(top)) => {
                let mark = number.parse().ok().zip(top.parse().ok().filter(|top_mm: &f64| top_mm.abs() <= 1e5));
                let Some((number, top_mm)) = mark else { bail!("a layer's mark must read `; layer N z=TOP`") };
                return Ok(Event::Layer(number, top_mm));
            }
            _ => {}
        }
        Ok(Event::Step(Step::Idle))
    }

    #[inline]
    fn take(&mut self, line: &[u8], player: &Player) -> Result<Event> {
        match line.trim_ascii_start() {
            [b';', text @ ..] => self.comment(text),
            code => Ok(Event::Step(player.run(&mut self.controller, code)?)),
        }
    }

    /// Follows some text to its end. `each` gets the place before a line, the place after it, and its meaning.
    pub fn follow(
        &mut self,
        mut text: impl Read,
        player: &Player,
        mut each: impl FnMut(&Cursor, &Cursor, Event) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        loop {
            let ended = text.by_ref().take(LONGEST_LINE as u64).read_to_end(&mut buffer)? < LONGEST_LINE;
            let mut rest = &buffer[..];
            while let Some((line, used)) = first_line(rest, ended) {
                let before = *self;
                (self.offset, self.line, rest) = (self.offset + used as u64, self.line + 1, &rest[used..]);
                let done = self.take(line, player).and_then(|event| each(&before, self, event));
                done.map_err(|error| format!("line {}: {error}", before.line))?;
            }
            if ended {
                return Ok(());
            }
            ensure!(rest.len() <= LONGEST_LINE, "line {}: it never ends; this is not G-code", self.line);
            buffer.drain(..buffer.len() - rest.len());
        }
    }
}

/// The first whole line of some text, and its length with its end: LF, CR LF or CR.
#[inline]
fn first_line(text: &[u8], ended: bool) -> Option<(&[u8], usize)> {
    let end = text.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(text.len());
    match text[end..] {
        [b'\r', b'\n', ..] => Some((&text[..end], end + 2)),
        [] | [b'\r'] => (ended && !text.is_empty()).then_some((&text[..end], text.len())),
        _ => Some((&text[..end], end + 1)),
    }
}
