//! Joins encoded layers and templates into one program.

use std::io::{Sink, Write, sink};

use layerc_planar::distance;
use layerc_plugin_api::{Call, Result, bail};
use layerc_text::one_line;

use crate::dialect::Air;
use crate::laser::Switches;
use crate::pattern::code;
use crate::script::Script;
use crate::{Axes, Dialect, Encoded, Layer, Tally, Templates};

/// A laser's G-code file being written.
pub struct Program<W> {
    script: Script<W>,
    axes: Axes,
    templates: Templates,
}

impl Templates {
    /// Refuses templates that cannot be filled in or followed.
    pub fn check(&self, dialect: &Dialect) -> Result<()> {
        self.rehearse(dialect).map(drop)
    }

    /// Warns of lines that travel or wait with the beam on, that the estimate leaves out, or that suit another controller.
    pub fn review(&self, dialect: &Dialect, call: &Call) -> Result<()> {
        self.rehearse(dialect)?.review(call);
        Ok(())
    }

    /// The time that the templates take in each layer of a thickness, once the job is under way.
    pub fn layer_s(&self, dialect: &Dialect, thickness_mm: f64) -> Result<f64> {
        let mut program = Program::begin(sink(), dialect, self, 3)?;
        let mut times_s = [0.0; 3];
        for (index, time_s) in times_s.iter_mut().enumerate() {
            program.empty_layer(Layer { index, count: 3, top_mm: (index + 1) as f64 * thickness_mm, thickness_mm })?;
            *time_s = program.script.tally.template_s;
        }
        Ok(times_s[2] - times_s[1])
    }

    /// Follows the templates through a job of two layers.
    fn rehearse(&self, dialect: &Dialect) -> Result<Script<Sink>> {
        let mut program = Program::begin(sink(), dialect, self, 2)?;
        for (index, top_mm) in [0.1, 0.2].into_iter().enumerate() {
            program.empty_layer(Layer { index, count: 2, top_mm, thickness_mm: 0.1 })?;
        }
        program.script.template("end_gcode", &program.templates.end_gcode)?;
        Ok(program.script)
    }
}

/// Whether a line switches the air.
fn is_air(line: &str, switches: &Switches) -> bool {
    let own = code(line.as_bytes());
    let mut air = switches.air_on.text.lines().chain(switches.air_off.text.lines());
    !own.is_empty() && !own.starts_with(b"G4") && own != b"M400" && air.any(|air| code(air.as_bytes()) == own)
}

/// A template with blank lines in place of those that switch the air.
fn without_air(template: &str, switches: &Switches) -> String {
    template.lines().map(|line| if is_air(line, switches) { "" } else { line }).collect::<Vec<_>>().join("\n")
}

impl<W: Write> Program<W> {
    /// Writes the title, what the controller needs, the modes and the start template. `layers` is the whole job's count.
    pub fn start(mut out: W, dialect: &Dialect, templates: &Templates, title: &str, layers: usize) -> Result<Self> {
        let rehearsal = templates.rehearse(dialect)?;
        let (switches, mut uses) = (&rehearsal.switches, rehearsal.controller.uses);
        uses |= switches.uses;
        let needs = switches.needs(dialect.dynamic_power) + &switches.firmware.options(uses);
        out.write_all(rehearsal.head(title, &needs).as_bytes())?;
        Program::begin(out, dialect, templates, layers)
    }

    fn begin(out: W, dialect: &Dialect, templates: &Templates, layers: usize) -> Result<Self> {
        let (switches, mut templates) = (Switches::new(&dialect.laser)?, templates.clone());
        if dialect.air_assist != Air::Templates {
            let mut layers = templates.before_layer_gcode.lines().chain(templates.after_layer_gcode.lines());
            if let Some(line) = layers.find(|line| is_air(line, &switches)) {
                bail!(
                    "air_assist switches the air by `{}`, which a layer's template uses too; \
                     give air_on_gcode and air_off_gcode another output",
                    one_line(line.trim())
                );
            }
            templates.start_gcode = without_air(&templates.start_gcode, &switches);
            templates.end_gcode = without_air(&templates.end_gcode, &switches);
        }
        let mut script = Script::new(out, switches, dialect.motion.clone(), layers);
        if matches!(dialect.air_assist, Air::Cuts | Air::Always) {
            script.switches.check_air()?;
            script.controller.uses |= script.switches.air_uses;
        }
        script.travel_feed()?;
        script.template("start_gcode", &templates.start_gcode)?;
        Ok(Program { script, axes: dialect.frame.axes()?, templates })
    }

    fn empty_layer(&mut self, layer: Layer) -> Result<()> {
        self.layer(layer, &Encoded { ends: Some([[0.0; 2]; 2]), ..Encoded::default() })
    }

    /// Writes a layer's mark, and its moves between their templates.
    pub fn layer(&mut self, layer: Layer, moves: &Encoded) -> Result<()> {
        let script = &mut self.script;
        script.mark(layer)?;
        script.template("before_layer_gcode", &self.templates.before_layer_gcode)?;
        script.out.write_all(&moves.text)?;
        script.tally += moves.tally;
        if let Some(ends) = moves.ends {
            let ([first, last], [x, y, z]) = (ends.map(|end| self.axes.to_machine(end)), script.controller.position_mm);
            script.tally += script.motion.jump(distance([x, y], first));
            script.controller.after_scans([last[0], last[1], z]);
            script.travel_feed()?;
        }
        script.template("after_layer_gcode", &self.templates.after_layer_gcode)
    }

    /// Writes the end template and the program's end, and gives its lengths and times.
    pub fn finish(self) -> Result<Tally> {
        self.script.finish(&self.templates.end_gcode)
    }
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::{Feature, Moves, Paths, Plan};

    use super::*;
    use crate::{Firmware, Frame, Laser};

    fn dialect() -> Dialect {
        Dialect::stock(2.0, Frame { plate_centre_mm: Some([10.0, 0.0]), ..Frame::centred(Some([20.0; 3])) }, 10.0)
    }

    fn switched(gcode_dialect: Firmware, on: &str, off: &str) -> Dialect {
        let laser = Laser { gcode_dialect, beam_on_gcode: on.into(), beam_off_gcode: off.into(), ..Laser::stock(2.0) };
        Dialect { laser, ..dialect() }
    }

    fn templates(before_layer: &str) -> Templates {
        Templates { before_layer_gcode: before_layer.into(), ..Templates::default() }
    }

    /// The code and the time of a program that engraves one line at 0.5 W, and cuts another at 1 W and then 2 W.
    fn two_paths(dialect: &Dialect, templates: &Templates) -> Result<(String, f64)> {
        let paths =
            [(Feature::Engrave, vec![[0.0; 2], [5.0, 0.0]]), (Feature::Contour, vec![[5.0; 2], [0.0, 5.0], [0.0; 2]])];
        let moves = Moves::new(Paths::from_paths(paths), vec![5.0; 5], vec![0.5, 0.5, 1.0, 1.0, 2.0]);
        let mut text = Vec::new();
        let mut program = Program::start(&mut text, dialect, templates, "a", 1)?;
        program.layer(Layer::of(&Plan::uniform(0.2, 1), 0), &dialect.encode(&moves)?)?;
        let time_s = program.finish()?.time_s();
        let text = String::from_utf8(text)?;
        Ok((text.lines().filter(|line| !line.starts_with(';')).collect::<Vec<_>>().join("|"), time_s))
    }

    #[test]
    fn marlin_gets_whole_powers_at_the_same_energy_and_a_feed_for_travel() {
        let (text, time_s) = two_paths(&switched(Firmware::Marlin, "", ""), &templates("G4 P{2*second}")).unwrap();
        // 63.75 becomes 63 and 127.5 becomes 127, so 300 mm/min become 300 × 63 / 63.75 and 300 × 127 / 127.5.
        assert_eq!(
            text,
            "G21|G90|M5 I|M5|G0 F600|G4 P2000|G0 X10 Y0 F600|M3 S63|G1 X15 F296.4706|M5|G0 Y5 F600|M3 S127|\
             G1 X10 F298.8235|M3 S255|G1 Y0 F300|M5|G0 F600|M400"
        );
        assert!((time_s - (2.0 + 1.5 + 63.75 / 63.0 + 127.5 / 127.0 + 1.0)).abs() < 1e-9);
    }

    #[test]
    fn output_that_waits_for_a_move_is_turned_off_at_once_where_none_follows() {
        let dialect = Dialect { air_assist: Air::Cuts, ..switched(Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0") };
        assert_eq!(
            two_paths(&dialect, &templates("")).unwrap().0.split_once('|').unwrap().1,
            "M68 E0 Q0|G0 X10 Y0|M67 E0 Q250|G1 X15 F300|M68 E0 Q0|M8|G0 Y5|M67 E0 Q500|G1 X10 F300|M67 E0 Q1000|G1 Y0|\
             M68 E0 Q0|M9|M2"
        );
    }

    #[test]
    fn pauses_of_the_switches_are_in_the_estimate() {
        let time_s = |on, off| two_paths(&switched(Firmware::Grbl, on, off), &templates("")).unwrap().1;
        assert!((time_s("M3 S{power}\nG4 P0.5", "M5\nG4 P2") - time_s("", "") - 5.0).abs() < 1e-9);
    }

    #[test]
    fn air_assist_takes_over_from_the_templates_and_switches_in_the_dark() {
        let own = Templates { start_gcode: "M8".into(), end_gcode: "M9".into(), ..Templates::default() };
        let text = |air_assist| two_paths(&Dialect { air_assist, ..dialect() }, &own).unwrap().0;
        assert!(text(Air::Cuts).contains("M5|M3 S0|G0 X10 Y0|G1 X15 F300 S250|S0|M8|G0 Y5|"));
        assert!(text(Air::Always).contains("M3 S0|M8|G0") && text(Air::Always).ends_with("M5|M9|M2"));
        assert!(text(Air::Templates).contains("M5|M8|M3") && !text(Air::Off).contains("M8"));
        assert!(templates("M8\nG4 P8\nM9").check(&Dialect { air_assist: Air::Cuts, ..dialect() }).is_err());
    }

    #[test]
    fn switches_that_would_leave_the_beam_on_or_at_another_power_are_refused() {
        for (on, off, cause) in [
            ("M62 P0", "", "go together"),
            ("", "M63 P0", "go together"),
            ("M3 S{power}", "M9", "does not undo"),
            ("M62 P0", "m62p0", "does not undo"),
            ("M106 S{power}", "M5", "does not undo"),
            ("M106 S{power}\nM117 On", "M107 P1", "does not undo"),
            ("M106 S{power}\nM8", "M9", "does not undo `M106"),
            ("M67 E0 Q{power}", "M67 E1 Q0", "does not undo"),
            ("M67 E0 Q{power}", "M67 E0 Q0\nM68 E0 Q1", "does not undo"),
            ("M42 P4 S{power}", "M42 P5 S0", "does not undo"),
            ("M63 P0", "M62 P0", "turns its output off"),
            ("M62 P0", "M63 P0", "always gives 2 W"),
            ("M3 S{power}\nG0 Z1", "M5", "neither move"),
            ("M3 S{power * 2}", "M5", "stands alone"),
        ] {
            let error = two_paths(&switched(Firmware::LinuxCnc, on, off), &templates("")).unwrap_err().to_string();
            assert!(error.contains(cause), "{on}, {off}: {error}");
        }
    }

    #[test]
    fn templates_are_followed_by_the_level_of_the_beams_output() {
        let fan = switched(Firmware::Marlin, "M106 S{power}", "M107");
        for (text, is_dark) in
            [("M106", false), ("M106 S20.0 P0", false), ("M106 P1", true), ("M106 S9\nM106 P0 S0", true)]
        {
            assert_eq!(templates(text).check(&fan).is_ok(), is_dark, "{text}");
        }
        assert!(templates("M106 P0\nG0 Z1\nM107").rehearse(&fan).unwrap().stray.is_some());
        // The queued command still acts, with the next move.
        let analogue = switched(Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0");
        assert!(templates("M67 Q5 E0\nM68 E0 Q0").check(&analogue).is_err());
    }

    #[test]
    fn air_on_the_beams_own_output_is_refused() {
        for (beam, air, air_assist, is_apart) in [
            (["M106 S{power}", "M107"], ["M106 P0 S255", "M107 P0"], Air::Templates, false),
            (["M106 S{power}", "M107"], ["M106 P1 S255", "M107"], Air::Cuts, false),
            (["M106 S{power}", "M107"], ["M106 P1 S255", "M107 P1"], Air::Cuts, true),
            (["", ""], ["M3", "M5"], Air::Cuts, false),
            (["M8", "M9"], ["M8", "M9"], Air::Cuts, false),
            (["M8", "M9"], ["M8", "M9"], Air::Templates, true),
        ] {
            let mut dialect = Dialect { air_assist, ..switched(Firmware::Marlin, beam[0], beam[1]) };
            [dialect.laser.air_on_gcode, dialect.laser.air_off_gcode] = air.map(Into::into);
            assert_eq!(templates("").check(&dialect).is_ok(), is_apart, "{beam:?} {air:?}");
        }
    }

    #[test]
    fn macro_is_passed_through_and_followed_by_the_modes_and_a_dark_beam() {
        let (text, _) = two_paths(&dialect(), &templates("o<recoat> call [{layer + 1}]")).unwrap();
        assert!(text.contains("|o<recoat> call [1]|G21 G90 G40 G94|M5|M3 S0|"), "{text}");
    }

    #[test]
    fn time_of_a_layer_is_that_of_its_templates() {
        // 5.1 mm and 5 mm at 5 mm/s, and a pause.
        let time_s = templates("G1 Z{-z - 5} F300\nG1 Z{-z}\nG4 P8").layer_s(&dialect(), 0.1).unwrap();
        assert!((time_s - 10.02).abs() < 1e-9);
    }

    fn line_to(end: [f64; 2]) -> Moves {
        Moves::new(Paths::from_paths([(Feature::Contour, [[0.0, 0.0], end])]), vec![5.0; 2], vec![0.5; 2])
    }

    #[test]
    fn program_has_the_text_and_the_time_of_arithmetic() {
        let mut text = Vec::new();
        let mut program = Program::start(&mut text, &dialect(), &templates("G1 Z{-z} F6\nG4 P3"), "a\nM3!", 1).unwrap();
        program.layer(Layer::of(&Plan::uniform(0.2, 1), 0), &dialect().encode(&line_to([-3.0, 4.0])).unwrap()).unwrap();
        // 2 s down, 3 s of waiting, 1 s to the plate's centre and 1 s along the line.
        assert!((program.finish().unwrap().time_s() - 7.0).abs() < 1e-9);
        assert_eq!(
            String::from_utf8(text).unwrap(),
            "; layerc job a_M3_\n; Needs GRBL 1.1 with laser mode on: $32=1, $30=1000, $31=0.\n\
             ; S1000 is 2 W. Travel is dark with $32=0 too, but then\n; every change of power stops the axes,\n\
             ; and a feed hold leaves the beam on.\nG21 G90\nM5\n; layer 0 z=0.2\nG1 Z-0.2 F6\nG4 P3\nM3 S0\n; feature contour\n\
             G0 X10 Y0\nG1 X7 Y4 F300 S250\nM5\nM2\n"
        );
    }

    #[test]
    fn travel_states_no_power_and_the_next_cut_states_its_own() {
        let paths = Paths::from_paths(
            [[0.0, 1.0], [1.0, 2.0], [3.0, 4.0]].map(|ends| (Feature::Hatch, ends.map(|x| [x, 0.0]))),
        );
        let text = dialect().encode(&Moves::new(paths, vec![5.0; 6], vec![0.5; 6])).unwrap().text;
        assert!(text.ends_with(b"G1 X11 F300 S250\nG1 X12 F300\nG0 X13 S0\nG1 X14 F300 S250\nM5\n"));
    }

    #[test]
    fn template_that_travels_or_waits_with_the_beam_on_is_found() {
        for (text, strays) in [
            ("M3\nG0 Z1\nM5", true),
            ("M4 S9\nG4 P1\nM5", true),
            ("M3 S9\nM0\nM5", true),
            ("M3 S0\nG0 Z1\nM5\nM0", false),
        ] {
            assert_eq!(templates(text).rehearse(&dialect()).unwrap().stray.is_some(), strays, "{text}");
        }
    }

    #[test]
    fn move_off_the_bed_and_unsafe_templates_are_refused() {
        assert!(dialect().encode(&line_to([11.0, 0.0])).unwrap_err().to_string().contains("(11, 0)"));
        assert!(
            ["G91", "M3", "G1 Z1", "G0 Z{top}", "M2"].iter().all(|line| templates(line).check(&dialect()).is_err())
        );
    }

    #[test]
    fn template_may_not_move_at_the_feed_of_the_last_scan() {
        let check = |before_layer: &str, end: &str| {
            Templates { start_gcode: "G1 Z0 F300".into(), end_gcode: end.into(), ..templates(before_layer) }
                .check(&dialect())
        };
        assert!(check("G1 Z{-z} F300\nZ0", "G0 Z5\nM30").is_ok());
        assert!(check("G1 Z{-z}", "").is_err() && check("G0 Z{-z}", "Z5").is_err());
    }

    #[test]
    fn origin_in_the_corner_follows_the_size_of_the_bed() {
        let frame = Frame { gcode_origin: crate::frame::Origin::Corner, ..Frame::centred(Some([600.0, 400.0, 1.0])) };
        let encoded = Dialect { frame, ..dialect() }.encode(&line_to([-300.0, -200.0])).unwrap();
        assert!(String::from_utf8(encoded.text).unwrap().contains("G0 X300 Y200\nG1 X0 Y0 "));
    }
}
