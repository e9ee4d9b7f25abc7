//! Encodes one layer's moves.

use std::borrow::Cow;

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Moves, Result, choice, ensure, params};
use layerc_text::{push_fixed, short};

use crate::digits::{Line, ROOM};
use crate::laser::Switches;
use crate::{Firmware, Frame, Laser, Motion, Tally};

/// From this speed on, a feed in whole mm/min is within 0.02% of it.
const WHOLE_FEED_MM_S: f64 = 50.0;

choice! {
    /// When air blows on the work.
    pub enum Air {
        /// As `start_gcode` and `end_gcode` say.
        Templates,
        /// Never.
        Off,
        /// During cuts, and not during engraving, which it would blow soot over.
        Cuts,
        /// Whenever the beam works.
        Always,
    }
}

params! {
    /// How to write moves for one machine.
    pub struct Dialect {
        ..laser: Laser;
        ..frame: Frame;
        ..motion: Motion;
        /// GRBL: turns the laser on with `M4`, which scales its power while the axes accelerate, instead of `M3`.
        dynamic_power: bool = false;
        /// When air blows on the work. With `Templates`, that is left to `start_gcode` and `end_gcode`; with any other
        /// choice, their lines that switch the air are left out.
        air_assist: Air = Templates;
    }
}

/// One layer's moves as G-code, which begins and ends with the laser off and relies on no earlier feed or position.
#[derive(Clone, Debug, Default)]
pub struct Encoded {
    pub(crate) text: Vec<u8>,
    pub(crate) tally: Tally,
    /// Where the beam first comes on, and where it last goes off.
    pub(crate) ends: Option<[Point; 2]>,
}

/// The text so far, and its modal words, so that only changes are written.
struct Pen<'a> {
    switches: &'a Switches,
    /// It is longer than what is written, so that a line can be written in place.
    text: Vec<u8>,
    length: usize,
    /// Room for [`Pen::slow_feed`].
    word: Vec<u8>,
    at_um: [i32; 2],
    speed_mm_s: f64,
    /// The feed that each `G0` states, or 0. Marlin travels at the feed of the last move.
    travel_feed: u32,
    /// The power of the last move with the beam on, and the text that turns the beam on at it: the end of a line if the
    /// power stands on the moves, and otherwise whole lines.
    power_w: f64,
    power_text: Vec<u8>,
    /// Whether the beam is off, and whether the air is on.
    dark: bool,
    blows: bool,
    /// The pauses of the switches so far.
    switch_s: f64,
}

impl Pen<'_> {
    /// Lets `write` append to the text.
    #[inline(always)]
    fn line(&mut self, write: impl FnOnce(&mut Line)) {
        if self.text.len() - self.length < ROOM {
            self.text.resize(self.text.len() + self.text.len() / 4 + ROOM, 0);
        }
        if let Some(bytes) = self.text[self.length..].first_chunk_mut() {
            let mut line = Line { bytes, length: 0 };
            write(&mut line);
            self.length += line.length;
        }
    }

    fn append(&mut self, text: &[u8]) {
        for piece in text.chunks(ROOM) {
            self.line(|line| {
                line.bytes[..piece.len()].copy_from_slice(piece);
                line.length = piece.len();
            });
        }
    }

    /// Adds a feed with decimals to the last line.
    fn slow_feed(&mut self, mm_min: f64) {
        let mut word = std::mem::take(&mut self.word);
        word.splice(.., *b" F");
        push_fixed(&mut word, mm_min, 4);
        word.push(b'\n');
        self.length -= 1;
        self.append(&word);
        self.word = word;
    }

    /// Takes a new power, and changes to it if a switch does that and the beam is on.
    fn set_power(&mut self, power_w: f64) -> Result<()> {
        self.power_w = power_w;
        self.power_text.splice(.., *b" S");
        self.switches.push_level(&mut self.power_text, power_w)?;
        if self.switches.inline {
            self.power_text.push(b'\n');
            self.dark = true;
        } else {
            let [on, change] = self.switches.lighting(str::from_utf8(&self.power_text[2..])?);
            self.power_text = on.into_bytes();
            if !self.dark {
                self.append(change.as_bytes());
            }
        }
        Ok(())
    }

    /// Turns the beam on: before a move, or on its line, just written.
    #[inline(always)]
    fn light(&mut self) {
        self.length -= usize::from(self.switches.inline);
        let text = std::mem::take(&mut self.power_text);
        self.append(&text);
        (self.power_text, self.dark) = (text, false);
        self.switch_s += self.switches.on.time_s;
    }

    /// Turns the beam off by some lines, if it is on.
    fn darken(&mut self, text: &str) {
        if !std::mem::replace(&mut self.dark, true) {
            self.append(text.as_bytes());
            self.switch_s += self.switches.off.time_s;
        }
    }

    /// Switches the air. That stops the axes, so the beam goes off first.
    fn blow(&mut self, blows: bool) {
        if std::mem::replace(&mut self.blows, blows) != blows {
            let switches = self.switches;
            let air = if blows { &switches.air_on } else { &switches.air_off };
            self.darken(if switches.inline { "S0\n" } else { &switches.rest });
            self.append(air.text.as_bytes());
            self.switch_s += air.time_s;
        }
    }

    /// Goes to a point with the beam off. Only in laser mode does GRBL darken a `G0` by itself, so it states `S0`.
    ///
    /// `M5` would do too, but would make a controller in laser mode empty its planner at every jump.
    #[inline(always)]
    fn travel(&mut self, to_um: [i32; 2]) {
        if !self.switches.inline {
            self.darken(&self.switches.off.text);
        }
        self.go(b"G0", to_um, self.travel_feed);
        if !std::mem::replace(&mut self.dark, true) {
            self.length -= 1;
            self.line(|line| line.text(b" S0\n"));
        }
    }

    /// Goes to a point with the beam on.
    #[inline(always)]
    fn scan(&mut self, to_um: [i32; 2], speed_mm_s: f64, power_w: f64) -> Result<()> {
        let changes = std::mem::replace(&mut self.speed_mm_s, speed_mm_s) != speed_mm_s;
        ensure!((1e-4..=1e7).contains(&speed_mm_s), "no machine moves at {} mm/s", short(speed_mm_s));
        if self.power_w != power_w {
            self.set_power(power_w)?;
        }
        if self.dark && !self.switches.inline {
            self.light();
        }
        let is_whole = speed_mm_s >= WHOLE_FEED_MM_S;
        self.go(b"G1", to_um, if changes && is_whole { (speed_mm_s * 60.0 + 0.5) as u32 } else { 0 });
        if changes && !is_whole {
            self.slow_feed(speed_mm_s * 60.0);
        }
        if self.dark {
            self.light();
        }
        Ok(())
    }

    /// Writes a line that goes to a point, with a whole feed unless that is 0.
    #[inline(always)]
    fn go(&mut self, command: &[u8; 2], to_um: [i32; 2], feed: u32) {
        let from_um = std::mem::replace(&mut self.at_um, to_um);
        self.line(
            #[inline(always)]
            |line| {
                line.text(command);
                if to_um[0] != from_um[0] {
                    line.text(b" X");
                    line.thousandths(to_um[0]);
                }
                if to_um[1] != from_um[1] {
                    line.text(b" Y");
                    line.thousandths(to_um[1]);
                }
                if feed > 0 {
                    line.text(b" F");
                    line.whole(feed);
                }
                line.text(b"\n");
            },
        );
    }
}

/// Moves at the powers that a controller can set, each as much slower as keeps its energy.
fn attainable<'a>(moves: &'a Moves, switches: &Switches) -> Result<Cow<'a, Moves>> {
    if switches.firmware != Firmware::Marlin {
        return Ok(Cow::Borrowed(moves));
    }
    let (mut speeds_mm_s, mut powers_w) = (moves.speeds_mm_s.to_vec(), moves.powers_w.to_vec());
    for (speed_mm_s, power_w) in speeds_mm_s.iter_mut().zip(&mut powers_w).filter(|(_, power_w)| **power_w > 0.0) {
        let given_w = switches.attainable_w(*power_w);
        ensure!(
            given_w > 0.0,
            "a move needs {} W, which is less than S1 gives on Marlin; raise min_laser_power_w",
            short(*power_w)
        );
        (*speed_mm_s, *power_w) = (*speed_mm_s * given_w / *power_w, given_w);
    }
    let mut moves = moves.clone();
    (moves.speeds_mm_s, moves.powers_w) = (speeds_mm_s.into(), powers_w.into());
    Ok(Cow::Owned(moves))
}

impl Dialect {
    /// A laser on GRBL that travels at one speed.
    pub fn stock(laser_power_w: f64, frame: Frame, travel_speed_mm_s: f64) -> Dialect {
        Dialect {
            laser: Laser::stock(laser_power_w),
            frame,
            motion: Motion { travel_speed_mm_s, settle_ms: 0.0, acceleration_mm_s2: None },
            dynamic_power: false,
            air_assist: Air::Templates,
        }
    }

    /// Encodes a layer, to a micrometre. Every path states its feed rate, and all travel is dark.
    pub fn encode(&self, moves: &Moves) -> Result<Encoded> {
        self.frame.check(&moves.points)?;
        let (switches, axes) = (Switches::new(&self.laser)?, self.frame.axes()?);
        let moves = attainable(moves, &switches)?;
        let (points, speeds, powers): (&[Point], &[f64], &[f64]) = (&moves.points, &moves.speeds_mm_s, &moves.powers_w);
        let micrometres =
            |point: Point| axes.to_machine(point).map(|mm| mm * 1e3).map(|um| (um + 0.5f64.copysign(um)) as i32);
        let mut pen = Pen {
            switches: &switches,
            text: vec![0; 20 * points.len() + ROOM],
            length: 0,
            word: Vec::new(),
            at_um: [i32::MIN; 2],
            speed_mm_s: f64::NAN,
            travel_feed: self.motion.travel_feed(switches.firmware).unwrap_or(0),
            power_w: f64::NAN,
            power_text: Vec::new(),
            dark: true,
            blows: false,
            switch_s: 0.0,
        };
        let (mut ends, mut named) = (None::<[Point; 2]>, None);
        for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            if ends.is_none() && switches.inline {
                pen.append(if self.dynamic_power { b"M4 S0\n" } else { b"M3 S0\n" });
            }
            ends = Some([ends.map_or(points[span.start], |ends| ends[0]), points[span.end - 1]]);
            if named.replace(feature) != Some(feature) {
                pen.append(b"; feature ");
                pen.append(feature.name().as_bytes());
                pen.append(b"\n");
                pen.blow(self.air_assist == Air::Always || self.air_assist == Air::Cuts && feature != Feature::Engrave);
            }
            let start_um = micrometres(points[span.start]);
            if start_um != pen.at_um {
                pen.travel(start_um);
            }
            pen.speed_mm_s = f64::NAN;
            for row in span.start + 1..span.end {
                let to_um = micrometres(points[row]);
                if to_um != pen.at_um {
                    pen.scan(to_um, speeds[row], powers[row])?;
                }
            }
        }
        // GRBL's laser is on from the first line, at no power.
        pen.dark &= !(switches.inline && ends.is_some());
        pen.darken(&switches.rest);
        pen.blow(false);
        pen.text.truncate(pen.length);
        let mut tally = self.motion.tally(&moves);
        tally.template_s += pen.switch_s;
        Ok(Encoded { text: pen.text, tally, ends })
    }
}
