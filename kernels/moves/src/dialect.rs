//! Encodes one layer's moves.

use layerc_planar::Point;
use layerc_plugin_api::{Moves, Result, bail, choice, ensure, params};
use layerc_text::{push_fixed, short};

use crate::digits::{Line, ROOM};
use crate::{Motion, Tally};

/// From this speed on, a feed in whole mm/min is within 0.02% of it.
const WHOLE_FEED_MM_S: f64 = 50.0;
/// Half of a coordinate's last digit: a point that far beyond the edge is written on it.
const ROUNDING_MM: f64 = 5e-4;

choice! {
    /// Where a machine's X and Y are 0.
    pub enum Origin {
        /// At the plate's centre.
        Centre,
        /// At the front left corner of the space that it reaches.
        Corner,
    }
}

params! {
    /// What the numbers of a machine's G-code stand for. Writers and readers share it.
    pub struct Frame {
        /// The laser's full power.
        laser_power_w: f64 = 1, 1e-6..=1e5;
        /// The `S` value of full power: GRBL's setting `$30`.
        power_scale: f64 = 1000, 1.0..=1e6;
        /// The space that the machine reaches, centred on the plate. No move may leave it along x or y.
        build_volume_mm: Option<[f64; 3]>, 0.001..=1e5;
        /// Where X and Y are 0: at the plate's centre, or at the front left corner of `build_volume_mm`.
        gcode_origin: Origin = Centre;
        /// The machine's coordinates of the plate's centre, if its origin lies elsewhere.
        plate_centre_mm: Option<[f64; 2]>, -1e5..=1e5;
    }
}

impl Frame {
    /// The machine's coordinates of the plate's centre.
    pub(crate) fn centre_mm(&self) -> Result<Point> {
        match (self.plate_centre_mm, self.gcode_origin, self.build_volume_mm) {
            (Some(centre_mm), ..) => Ok(centre_mm),
            (None, Origin::Centre, _) => Ok([0.0; 2]),
            (None, Origin::Corner, Some([width, depth, _])) => Ok([width / 2.0, depth / 2.0]),
            (None, Origin::Corner, None) => bail!("gcode_origin is Corner, which needs build_volume_mm"),
        }
    }

    /// A machine with its origin at the plate's centre, and full power at `S1000`.
    pub fn centred(laser_power_w: f64, build_volume_mm: Option<[f64; 3]>) -> Frame {
        Frame {
            laser_power_w,
            power_scale: 1000.0,
            build_volume_mm,
            gcode_origin: Origin::Centre,
            plate_centre_mm: None,
        }
    }
}

params! {
    /// How to write moves for one machine.
    pub struct Dialect {
        ..frame: Frame;
        ..motion: Motion;
        /// Turns the laser on with `M4`, which scales its power while the axes accelerate, instead of `M3`.
        dynamic_power: bool = false;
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
struct Pen {
    /// It is longer than what is written, so that a line can be written in place.
    text: Vec<u8>,
    length: usize,
    /// Room for [`Pen::slow_feed`].
    word: Vec<u8>,
    at_um: [i32; 2],
    speed_mm_s: f64,
    /// The power of the last move with the beam on, and the end of a line that states it.
    power_w: f64,
    power_word: Vec<u8>,
    /// Whether `S0` is in force.
    dark: bool,
}

impl Pen {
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

    /// Adds the power to the last line.
    #[inline(always)]
    fn light(&mut self) {
        self.length -= 1;
        let word = std::mem::take(&mut self.power_word);
        self.append(&word);
        (self.power_word, self.dark) = (word, false);
    }

    /// Goes to a point with the beam off. Only in laser mode does GRBL darken a `G0` by itself, so it states `S0`.
    ///
    /// `M5` would do too, but would make a controller in laser mode empty its planner at every jump.
    #[inline(always)]
    fn travel(&mut self, to_um: [i32; 2]) {
        self.go(b"G0", to_um, 0);
        if !std::mem::replace(&mut self.dark, true) {
            self.length -= 1;
            self.line(|line| line.text(b" S0\n"));
        }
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

impl Dialect {
    /// Refuses moves that the machine cannot make.
    fn check(&self, moves: &Moves) -> Result<()> {
        let [width, depth, _] = self.frame.build_volume_mm.unwrap_or([2e6; 3]);
        let inside = |[x, y]: &&Point| (x.abs() <= width / 2.0 + ROUNDING_MM) & (y.abs() <= depth / 2.0 + ROUNDING_MM);
        if !moves.points.iter().fold(true, |all, point| all & inside(&point))
            && let Some(&[x, y]) = moves.points.iter().find(|point| !inside(point))
        {
            let [x, y, width, depth] = [x, y, width, depth].map(short);
            bail!(
                "a move to ({x}, {y}) mm from the centre leaves the machine's {width} × {depth} mm; \
                 make the part smaller with --scale"
            );
        }
        Ok(())
    }

    /// Encodes a layer, to a micrometre. Every path states its feed rate, and all travel is dark.
    pub fn encode(&self, moves: &Moves) -> Result<Encoded> {
        self.check(moves)?;
        let (points, speeds, powers): (&[Point], &[f64], &[f64]) = (&moves.points, &moves.speeds_mm_s, &moves.powers_w);
        let (Frame { laser_power_w, power_scale, .. }, plate_centre_mm) = (self.frame.clone(), self.frame.centre_mm()?);
        let micrometres = |point: Point| {
            [0, 1].map(|axis| (point[axis] + plate_centre_mm[axis]) * 1e3).map(|um| (um + 0.5f64.copysign(um)) as i32)
        };
        let text = vec![0; 20 * points.len() + ROOM];
        let mut pen = Pen {
            text,
            length: 0,
            word: Vec::new(),
            at_um: [i32::MIN; 2],
            speed_mm_s: f64::NAN,
            power_w: f64::NAN,
            power_word: Vec::new(),
            dark: true,
        };
        let (mut ends, mut named) = (None::<[Point; 2]>, None);
        for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            if ends.is_none() {
                pen.append(if self.dynamic_power { b"M4 S0\n" } else { b"M3 S0\n" });
            }
            ends = Some([ends.map_or(points[span.start], |ends| ends[0]), points[span.end - 1]]);
            if named.replace(feature) != Some(feature) {
                let name = feature.name().as_bytes();
                pen.line(|line| {
                    line.text(b"; fea");
                    line.text(b"ture ");
                    name.iter().for_each(|letter| line.text(&[*letter]));
                    line.text(b"\n");
                });
            }
            let start_um = micrometres(points[span.start]);
            if start_um != pen.at_um {
                pen.travel(start_um);
            }
            pen.speed_mm_s = f64::NAN;
            for row in span.start + 1..span.end {
                let (to_um, speed_mm_s, power_w) = (micrometres(points[row]), speeds[row], powers[row]);
                if to_um == pen.at_um {
                    continue;
                }
                let changes = std::mem::replace(&mut pen.speed_mm_s, speed_mm_s) != speed_mm_s;
                ensure!((1e-4..=1e7).contains(&speed_mm_s), "no machine moves at {} mm/s", short(speed_mm_s));
                pen.go(
                    b"G1",
                    to_um,
                    if changes && speed_mm_s >= WHOLE_FEED_MM_S { (speed_mm_s * 60.0 + 0.5) as u32 } else { 0 },
                );
                if changes && speed_mm_s < WHOLE_FEED_MM_S {
                    pen.slow_feed(speed_mm_s * 60.0);
                }
                if std::mem::replace(&mut pen.power_w, power_w) != power_w {
                    ensure!(
                        (0.0..=laser_power_w * (1.0 + 1e-9)).contains(&power_w),
                        "a move needs {} W, and the laser has {} W; see laser_power_w",
                        short(power_w),
                        short(laser_power_w)
                    );
                    pen.power_word.splice(.., *b" S");
                    push_fixed(&mut pen.power_word, power_w / laser_power_w * power_scale, 3);
                    pen.power_word.push(b'\n');
                    pen.light();
                } else if pen.dark {
                    pen.light();
                }
            }
        }
        if ends.is_some() {
            pen.append(b"M5\n");
        }
        pen.text.truncate(pen.length);
        Ok(Encoded { text: pen.text, tally: self.motion.tally(moves), ends })
    }
}
