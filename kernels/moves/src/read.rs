//! Reads G-code back into the moves that it makes with the beam on, one layer at a time.

use std::f64::consts::TAU;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Moves, Paths, Plan, Result, ensure};
use layerc_text::{decode, one_line, short};
use layerc_verdict::Finding;

use crate::cursor::{Cursor, Event};
use crate::playback::Player;
use crate::survey::{SAME_HEIGHT_MM, Survey};
use crate::{Arc, Playback, Step};

/// The most vertices in one layer.
const MOST_POINTS: usize = 1 << 23;
/// The largest file in UTF-16, which is held in memory.
const MOST_WIDE_BYTES: u64 = 256 << 20;
/// How far the chords of an arc may lie from it: GRBL's own default.
const ARC_TOLERANCE_MM: f64 = 0.002;
/// The most chords of one arc: a whole circle in half degrees.
const MOST_CHORDS: u32 = 720;
/// How far a move may pass the edge of the bed: the rounding of its coordinates and of the plate's centre.
const OVERRUN_MM: f64 = 0.002;
/// A little more than the error of a feed that is rounded to 1 mm/min.
const FEED_ROUNDING_MM_S: f64 = 0.01;
/// How far Z is taken to travel beyond the build's height, for recoating and sheet feed.
const SPARE_TRAVEL_MM: f64 = 100.0;

enum Source {
    File(PathBuf),
    Text(Vec<u8>),
}

impl Source {
    fn bytes(&self, from: u64, count: u64) -> Result<impl Read> {
        let rest: Box<dyn Read> = match self {
            Source::Text(text) => Box::new(&text[from as usize..]),
            Source::File(path) => {
                let mut file = File::open(path)?;
                file.seek(SeekFrom::Start(from))?;
                Box::new(file)
            }
        };
        Ok(rest.take(count))
    }

    fn first(&self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.bytes(0, count)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// A G-code file whose layers have been found. They can be read in any order, on any thread.
pub struct Recording {
    name: String,
    source: Source,
    player: Player,
    survey: Survey,
}

impl Recording {
    /// Follows a file once, and refuses it with the line if it is corrupt or cut short.
    pub fn open(path: &Path, machine: &Playback) -> Result<Recording> {
        let name = one_line(&path.file_name().unwrap_or_default().to_string_lossy());
        Ok(Recording::of(&name, Source::File(path.into()), machine).map_err(|error| format!("{name}: {error}"))?)
    }

    /// The same for a program in memory.
    pub fn from_bytes(bytes: &[u8], machine: &Playback) -> Result<Recording> {
        Recording::of("G-code", Source::Text(bytes.into()), machine)
    }

    fn of(name: &str, mut source: Source, machine: &Playback) -> Result<Recording> {
        let head = source.first(4)?;
        if matches!(head[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [_, 0, _, 0] | [0, _, 0, _]) {
            let wide = source.first(MOST_WIDE_BYTES)?;
            ensure!((wide.len() as u64) < MOST_WIDE_BYTES, "it is UTF-16 text, and too large; save it as ASCII");
            source = Source::Text(decode(&wide).as_bytes().into());
        }
        let player = Player::new(machine)?;
        let first = Cursor::at(if head.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 }, player.switches.controller());
        let survey = Survey::of(source.bytes(first.offset, u64::MAX)?, first, &player)?;
        Ok(Recording { name: name.into(), source, player, survey })
    }

    /// The file's name, fit for a message.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The layers, from their marks or else from the heights at which the beam works. There is at least one.
    pub fn plan(&self) -> &Plan {
        &self.survey.plan
    }

    /// One layer's moves with the beam on, from the plate's centre, and the first of each kind of fault in it.
    pub fn layer(&self, layer: usize) -> Result<(Moves, Vec<Finding>)> {
        let (mut cursor, end) = (self.survey.cursors[layer], self.survey.cursors[layer + 1].offset);
        let mut trace = Trace::new(&self.player, self.survey.first_z_mm, self.plan().middle_mm(layer));
        (trace.is_first, trace.is_last) = (layer == 0, layer + 1 == self.plan().layer_count());
        let text = self.source.bytes(cursor.offset, end - cursor.offset);
        let done = text.and_then(|text| cursor.follow(text, &self.player, |_, after, event| trace.note(after, event)));
        done.map_err(|error| format!("{}: {error}", self.name))?;

        let faults = &self.survey.faults[self.survey.faults.partition_point(|fault| fault.0 < layer)..];
        let mut findings = std::mem::take(&mut trace.findings);
        findings.extend(faults.iter().take_while(|fault| fault.0 == layer).map(|fault| fault.1.clone()));
        findings.iter_mut().for_each(|finding| finding.text = format!("{}: {}", self.name, finding.text));
        Ok((trace.into_moves(), findings))
    }
}

/// One layer's moves, as they are gathered.
struct Trace<'a> {
    player: &'a Player,
    middle_mm: f64,
    half_mm: [f64; 2],
    /// Where the beam first works, and how far from there Z may go.
    first_z_mm: f64,
    travel_mm: f64,
    /// Z may go anywhere before the scans of a job's first layer, and after the start of those of its last.
    is_first: bool,
    is_last: bool,
    points: Vec<Point>,
    path_offsets: Vec<u32>,
    features: Vec<u8>,
    speeds_mm_s: Vec<f64>,
    powers_w: Vec<f64>,
    /// Whether the last move had the beam on.
    drawing: bool,
    lit_z_mm: Option<f64>,
    findings: Vec<Finding>,
}

impl<'a> Trace<'a> {
    fn new(player: &'a Player, first_z_mm: f64, middle_mm: f64) -> Trace<'a> {
        let [width_mm, depth_mm, height_mm] = player.machine.frame.build_volume_mm.unwrap_or([20_000.0; 3]);
        Trace {
            player,
            middle_mm,
            half_mm: [width_mm / 2.0, depth_mm / 2.0],
            first_z_mm,
            is_first: false,
            is_last: false,
            travel_mm: height_mm + SPARE_TRAVEL_MM,
            points: Vec::new(),
            path_offsets: Vec::new(),
            features: Vec::new(),
            speeds_mm_s: Vec::new(),
            powers_w: Vec::new(),
            drawing: false,
            lit_z_mm: None,
            findings: Vec::new(),
        }
    }

    /// A point from the plate's centre.
    fn centred(&self, machine_mm: Point) -> Point {
        self.player.axes.to_plate(machine_mm)
    }

    #[cold]
    fn fault(&mut self, code: &str, after: &Cursor, machine_mm: Point, text: impl FnOnce() -> String) {
        if self.findings.iter().all(|finding| finding.code != code) {
            let ([x, y], text) = (self.centred(machine_mm), format!("line {}: {}", after.line - 1, text()));
            self.findings.push(Finding::fault(code, text).at([x, y, self.middle_mm]));
        }
    }

    #[inline]
    fn push(&mut self, machine_mm: Point, after: &Cursor) {
        // An axis stops at its end, which also bounds what a simulator is asked to draw.
        let point = self.centred(machine_mm);
        self.points.push([0, 1].map(|axis| point[axis].clamp(-self.half_mm[axis] - 1.0, self.half_mm[axis] + 1.0)));
        self.speeds_mm_s.push(after.controller.feed_mm_s);
        self.powers_w.push(self.player.switches.power_w(&after.controller));
    }

    #[inline]
    fn line(&mut self, from: Point, to: Point, lit: bool, after: &Cursor) {
        let (point, half_mm) = (self.centred(to), self.half_mm);
        if (0..2).any(|axis| from[axis] != to[axis] && point[axis].abs() > half_mm[axis] + OVERRUN_MM) {
            self.fault("outside-machine", after, to, || {
                let [[x, y], [width, depth]] = [to, half_mm.map(|mm| 2.0 * mm)].map(|pair| pair.map(short));
                format!(
                    "a move to X{x} Y{y} leaves the machine's {width} × {depth} mm; compile the job for this machine"
                )
            });
        }
        if from == to {
            return;
        }
        if lit && !(self.drawing && self.features.last() == Some(&(after.feature as u8))) {
            self.path_offsets.push(self.points.len() as u32);
            self.features.push(after.feature as u8);
            self.push(from, after);
        }
        if lit {
            self.push(to, after);
        }
        self.drawing = lit;
    }

    #[inline]
    fn note(&mut self, after: &Cursor, event: Event) -> Result<()> {
        let Event::Step(Step::Move { from_mm: [from_x, from_y, from_z], rapid, arc }) = event else { return Ok(()) };
        let ([x, y, z_mm], lit) = (after.controller.position_mm, !rapid && after.controller.lit());
        if lit && (*self.lit_z_mm.get_or_insert(z_mm) - z_mm).abs() >= SAME_HEIGHT_MM {
            self.fault("wrong-height", after, [x, y], || "Z changes within a layer; compile the job again".into());
        }
        let (feed_mm_s, most_mm_s) =
            (after.controller.feed_mm_s, self.player.machine.max_speed_mm_s.unwrap_or(f64::MAX));
        if lit && feed_mm_s - FEED_ROUNDING_MM_S > most_mm_s {
            self.fault("too-fast", after, [x, y], || {
                let [feed, most] = [feed_mm_s, most_mm_s].map(short);
                format!("the feed rate is {feed} mm/s, and the machine reaches {most} mm/s; lower the feed rate")
            });
        }
        let is_free = if self.lit_z_mm.is_some() { self.is_last } else { self.is_first };
        if z_mm != from_z && !is_free && (z_mm - self.first_z_mm).abs() > self.travel_mm {
            let travel = short(self.travel_mm);
            self.fault("outside-machine", after, [x, y], || {
                format!(
                    "a move to Z{} lies over {travel} mm from the first layer; compile the job for this machine",
                    short(z_mm)
                )
            });
        }
        let mut from = [from_x, from_y];
        if let Some(arc) = arc {
            for to in chords(from, [x, y], arc) {
                self.line(std::mem::replace(&mut from, to), to, lit, after);
            }
        }
        self.line(from, [x, y], lit, after);
        ensure!(self.points.len() <= MOST_POINTS, "a layer may have {MOST_POINTS} vertices at most");
        Ok(())
    }

    fn into_moves(mut self) -> Moves {
        self.path_offsets.push(self.points.len() as u32);
        let mut paths = Paths::default();
        (paths.points, paths.path_offsets, paths.features) =
            (self.points.into(), self.path_offsets.into(), self.features.into());
        Moves::new(paths, self.speeds_mm_s, self.powers_w)
    }
}

/// The vertices between the ends of an arc. One that ends where it began is a whole circle.
fn chords(from: Point, to: Point, Arc { centre_mm: centre, clockwise }: Arc) -> impl Iterator<Item = Point> {
    let [start, end] = [from, to].map(|[x, y]| libm::atan2(y - centre[1], x - centre[0]));
    let (radius_mm, sense) = (distance(from, centre), if clockwise { -1.0 } else { 1.0 });
    let sweep = Some((sense * (end - start)).rem_euclid(TAU)).filter(|sweep| *sweep > 1e-9).unwrap_or(TAU);
    let count = ((sweep * (radius_mm / 8.0 / ARC_TOLERANCE_MM).sqrt()).ceil() as u32).clamp(1, MOST_CHORDS);
    (1..count).map(move |step| {
        let (sin, cos) = libm::sincos(start + sense * sweep * f64::from(step) / f64::from(count));
        [centre[0] + radius_mm * cos, centre[1] + radius_mm * sin]
    })
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::Feature;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{Dialect, Firmware, Frame, Laser, Layer, Program, Templates};

    fn machine() -> Playback {
        let frame = Frame { plate_centre_mm: Some([10.0, 0.0]), ..Frame::centred(Some([40.0; 3])) };
        Playback::stock(2.0, frame)
    }

    fn before_layer(template: &str) -> Templates {
        Templates { before_layer_gcode: template.into(), ..Templates::default() }
    }

    /// The plan, each layer, and each finding with its layer.
    type Whole = (Plan, Vec<Moves>, Vec<(usize, Finding)>);

    fn read(text: impl AsRef<[u8]>) -> Result<Whole> {
        let recording = Recording::from_bytes(text.as_ref(), &machine())?;
        let mut all = (recording.plan().clone(), Vec::new(), Vec::new());
        for layer in 0..recording.plan().layer_count() {
            let (moves, findings) = recording.layer(layer)?;
            all.1.push(moves);
            all.2.extend(findings.into_iter().map(|finding| (layer, finding)));
        }
        Ok(all)
    }

    /// A program of four layers, each with the same path at 5 mm/s and 0.5 W.
    fn program(path: &[Point]) -> String {
        program_for(&Playback { templates: before_layer("G0 Z{-z}"), ..machine() }, path)
    }

    fn program_for(machine: &Playback, path: &[Point]) -> String {
        let dialect = Dialect { laser: machine.laser.clone(), ..Dialect::stock(2.0, machine.frame.clone(), 10.0) };
        let (templates, mut text) = (machine.templates.clone(), Vec::new());
        let moves =
            Moves::new(Paths::from_paths([(Feature::Skin, path)]), vec![5.0; path.len()], vec![0.5; path.len()]);
        let mut program = Program::start(&mut text, &dialect, &templates, "part", 4).unwrap();
        for layer in 0..4 {
            program.layer(Layer::of(&Plan::uniform(0.25, 4), layer), &dialect.encode(&moves).unwrap()).unwrap();
        }
        program.finish().unwrap();
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn each_edit_is_named_with_its_layer_and_line() {
        let good = program(&[[0.0; 2], [1.0, 0.0]]);
        for (from, to, layer, code, line) in [
            ("Z-0.75", "Z-0.8", 2, "wrong-height", 27),
            ("G0 Z-0.5", "G0 X31\nG0 Z-0.5", 1, "outside-machine", 16),
            ("layer 3", "layer 4", 3, "layers-missing", 29),
            ("G0 Z-1", "M2\nG0 Z-1", 3, "ends-early", 35),
        ] {
            let (found_layer, finding) = read(good.replace(from, to)).unwrap().2.remove(0);
            assert_eq!((found_layer, &*finding.code), (layer, code));
            assert!(finding.text.contains(&format!("line {line}:")), "{finding:?}");
        }
        assert!(read(good.replace("z=0.75", "z=0.5")).unwrap_err().to_string().starts_with("line 22:"));
    }

    #[test]
    fn feeds_and_heights_are_held_to_the_machine() {
        let good = program(&[[0.0; 2], [1.0, 0.0]]);
        let machine = Playback { templates: before_layer("G0 Z{-z}"), max_speed_mm_s: Some(5.0), ..machine() };
        for (from, to, found) in [
            ("", "", None),
            ("M2", "G0 Z500\nM2", None),
            ("G0 Z-1", "G0 Z-900\nG0 Z-1", Some((3, "outside-machine"))),
            ("M5\n; layer 0", "M5\nG0 Z500\nG0 Z-20\nG92 Z0\n; layer 0", None),
            ("F300", "F302", Some((0, "too-fast"))),
            ("G0 Z-0.5", "G0 Z-900\nG0 Z-0.5", Some((1, "outside-machine"))),
            ("Z-", "Z", Some((0, "wrong-height"))),
            ("Z-", "Z-1", Some((0, "wrong-height"))),
        ] {
            let recording = Recording::from_bytes(good.replace(from, to).as_bytes(), &machine).unwrap();
            let first = (0..4).find_map(|layer| Some((layer, recording.layer(layer).unwrap().1.first()?.code.clone())));
            assert_eq!(first.as_ref().map(|(layer, code)| (*layer, &**code)), found, "{to}");
        }
    }

    #[test]
    fn layers_at_one_height_are_a_fault_only_if_the_template_steps() {
        let text: String =
            program(&[[0.0; 2], [1.0, 0.0]]).split_inclusive('\n').filter(|line| !line.starts_with("G0 Z")).collect();
        for (template, code) in [("M101", "heights-unchecked"), ("g0 z{-z}", "wrong-height")] {
            let machine = Playback { templates: before_layer(template), ..machine() };
            let recording = Recording::from_bytes(text.replace("M2", "G0 Z5\nM2").as_bytes(), &machine).unwrap();
            assert_eq!(recording.layer(1).unwrap().1[0].code, code);
        }
    }

    #[test]
    fn file_without_marks_has_a_layer_at_each_height_and_true_arcs() {
        let (plan, layers, findings) = read("G0 X15 Z7\nM3 S5000\nG2 I-5 F60\nG0 Z7.5\nG3 X5 I-5\n").unwrap();
        assert_eq!(plan.z_mm[..], [0.0, 0.5, 1.0]);
        for (moves, turns) in layers.iter().zip([1.0, 0.5]) {
            let length_mm: f64 = moves.points.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
            assert!((length_mm - turns * TAU * 5.0).abs() < 0.01 && moves.powers_w[1] == 2.0);
        }
        assert!(layers[0].points[1][1] < 0.0 && layers[1].points[1][1] > 0.0);
        assert_eq!(findings.iter().map(|(_, found)| &found.code).collect::<Vec<_>>(), ["lit-travel", "beam-left-on"]);
    }

    fn switched(gcode_dialect: Firmware, on: &str, off: &str) -> Playback {
        let laser = Laser { gcode_dialect, beam_on_gcode: on.into(), beam_off_gcode: off.into(), ..Laser::stock(2.0) };
        let frame = Frame { mirror_image: true, ..machine().frame };
        Playback { laser, frame, templates: before_layer("G28 X Y\nRECOAT N={layer}\nG0 Z{-z}\nG4 P1"), ..machine() }
    }

    #[test]
    fn every_dialect_and_switch_reads_back_with_its_energy_and_is_refused_when_cut_short() {
        let path = [[0.0; 2], [1.0, 0.0], [1.0, 2.0]];
        for machine in [
            switched(Firmware::Marlin, "", ""),
            switched(Firmware::Marlin, "M106 S{power}", "M106 S0"),
            switched(Firmware::Marlin, "M106 S{power}\nM42 P4 S255", "M42 P4 S0\nM107"),
            switched(Firmware::LinuxCnc, "M3 S{power}\nM64 P1", "M65 P1"),
            switched(Firmware::LinuxCnc, "", ""),
            switched(Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0"),
            switched(Firmware::LinuxCnc, "M68 E0 Q{power}\no<open> call\nG4 P0.1", "o<shut> call"),
            switched(Firmware::Grbl, "M3 S{power}", "M5"),
        ] {
            let text = program_for(&machine, &path);
            let recording = Recording::from_bytes(text.as_bytes(), &machine).unwrap();
            for layer in 0..4 {
                let (moves, findings) = recording.layer(layer).unwrap();
                assert!(moves.points[..] == path && findings.is_empty(), "{text}{findings:?}");
                assert!((moves.powers_w[2] / moves.speeds_mm_s[2] - 0.1).abs() < 1e-6, "{text}");
            }
            assert!(text.contains("G1 X9 "), "{text}");
            let short = &text[..text.rfind("; layer 3").unwrap()];
            assert!(Recording::from_bytes(short.as_bytes(), &machine).is_err());
            assert!(Recording::from_bytes(text.replace("RECOAT", "RECOAX").as_bytes(), &machine).is_err());
        }
    }

    #[test]
    fn beam_that_is_on_in_travel_or_in_a_pause_fails_without_laser_mode() {
        let path = [[0.0; 2], [1.0, 0.0]];
        for (machine, from, to) in [
            (switched(Firmware::LinuxCnc, "", ""), "F300\nM5", "F300\nG0 X0\nM5"),
            (switched(Firmware::Marlin, "", ""), "\nM5\nG0 F", "\nG0 X0 S0\nM5\nG0 F"),
            (switched(Firmware::Marlin, "M106 S{power}", "M107"), "G0 Z-0.5", "M106 P0 S20.0\nG0 Z-0.5"),
            (switched(Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0"), "F300\nM68 E0", "F300\nM68 E1"),
            // `M67` waits for a move, so it is too late for a pause.
            (switched(Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0"), "F300\nM68", "F300\nM67"),
        ] {
            let text = program_for(&machine, &path).replace(from, to);
            let recording = Recording::from_bytes(text.as_bytes(), &machine).unwrap();
            let mut findings = (0..4).flat_map(|layer| recording.layer(layer).unwrap().1);
            assert!(findings.any(|finding| finding.code == "lit-travel" && finding.fails), "{text}");
        }
    }

    #[test]
    fn file_for_another_controller_is_refused() {
        let text = program_for(&switched(Firmware::Marlin, "", ""), &[[0.0; 2], [1.0, 0.0]]);
        assert!(read(text).unwrap_err().to_string().starts_with("line 2: the file is for Marlin"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn programs_read_back_in_any_encoding_and_are_refused_when_cut_short(
            path in prop::collection::vec([-20.0..20.0, -20.0..20.0], 2..2000),
            kept in 0.0..1.0,
        ) {
            let text = program(&path);
            let wide = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let saved = [text.replace('\n', "\r"), format!("\u{feff}{}", text.replace('\n', "\r\n"))].map(String::into_bytes);
            for bytes in saved.into_iter().chain([wide]) {
                let (plan, layers, findings) = read(bytes).unwrap();
                prop_assert!(plan.z_mm[..] == [0.0, 0.25, 0.5, 0.75, 1.0] && findings.is_empty());
                for moves in layers {
                    prop_assert!(moves.features[..] == [Feature::Skin as u8] && moves.points.len() == path.len());
                    prop_assert!(moves.points.iter().zip(&path).all(|(a, b)| distance(*a, *b) < 0.001));
                    prop_assert!(moves.speeds_mm_s.iter().zip(moves.powers_w.iter()).all(|setting| setting == (&5.0, &0.5)));
                }
            }
            let end = 20 + ((text.len() - 22) as f64 * kept) as usize;
            prop_assert!(read(&text[..end]).unwrap_err().to_string().starts_with("line "));
        }
    }
}
