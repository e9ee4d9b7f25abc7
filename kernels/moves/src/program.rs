//! Joins encoded layers and templates into one program.

use std::io::Write;

use layerc_planar::distance;
use layerc_plugin_api::{Call, Result, ensure};
use layerc_text::{ascii_line, push_fixed, short};

use crate::{Controller, Dialect, Encoded, Layer, Motion, Step, Tally, Templates};

/// A G-code file being written.
pub struct Program<W> {
    out: W,
    motion: Motion,
    plate_centre_mm: [f64; 2],
    templates: Templates,
    /// Follows the templates, to time them.
    controller: Controller,
    layer: Layer,
    tally: Tally,
    /// The first line of a template that travels or waits with the beam on.
    stray: Option<String>,
}

impl Templates {
    /// Refuses templates that cannot be filled in or followed.
    pub fn check(&self, dialect: &Dialect) -> Result<()> {
        self.rehearse(dialect).map(drop)
    }

    /// Warns of a template that turns the beam on, and then travels or waits.
    pub fn review(&self, dialect: &Dialect, call: &Call) -> Result<()> {
        if let Some(line) = self.rehearse(dialect)?.stray {
            call.warn("lit-travel", format!("{line} travels or waits with the beam on; put M5 before it"));
        }
        Ok(())
    }

    /// Follows the templates through a job of two layers.
    fn rehearse(&self, dialect: &Dialect) -> Result<Program<std::io::Sink>> {
        let mut program = Program::begin(std::io::sink(), dialect, self, 2)?;
        let moves = Encoded { ends: Some([[0.0; 2]; 2]), ..Encoded::default() };
        for (index, top_mm) in [0.1, 0.2].into_iter().enumerate() {
            program.layer(Layer { index, count: 2, top_mm, thickness_mm: 0.1 }, &moves)?;
        }
        program.template("end_gcode", |templates| &templates.end_gcode)?;
        Ok(program)
    }
}

/// The comments that say how the controller must be set.
fn needs(dialect: &Dialect, templates: &Templates) -> Result<String> {
    let [scale, power] = [dialect.frame.power_scale, dialect.frame.laser_power_w].map(short);
    let without = if dialect.dynamic_power {
        "M4 does not dim the beam as the axes slow down"
    } else {
        "every change of power stops the axes"
    };
    let mist = if templates.rehearse(dialect)?.controller.uses_mist {
        "; The templates use M7, which needs a GRBL built with ENABLE_M7.\n"
    } else {
        ""
    };
    Ok(format!(
        "; Needs GRBL 1.1 with laser mode on: $32=1, $30={scale}, $31=0.\n\
         ; S{scale} is {power} W. Travel is dark with $32=0 too, but then\n\
         ; {without},\n\
         ; and a feed hold leaves the beam on.\n{mist}"
    ))
}

impl<W: Write> Program<W> {
    /// Writes the title, what the controller needs, the modes and the start template. `layers` is the whole job's count.
    pub fn start(mut out: W, dialect: &Dialect, templates: &Templates, title: &str, layers: usize) -> Result<Self> {
        // GRBL acts on `!`, `?` and `~` even in a comment.
        let title: String = ascii_line(title, "!?~()").chars().take(60).collect();
        write!(out, "; layerc job {title}\n{}G21 G90\nM5\n", needs(dialect, templates)?)?;
        Program::begin(out, dialect, templates, layers)
    }

    fn begin(out: W, dialect: &Dialect, templates: &Templates, layers: usize) -> Result<Self> {
        let mut program = Program {
            out,
            motion: dialect.motion.clone(),
            plate_centre_mm: dialect.frame.centre_mm()?,
            templates: templates.clone(),
            controller: Controller::default(),
            layer: Layer { count: layers, ..Layer::default() },
            tally: Tally::default(),
            stray: None,
        };
        program.template("start_gcode", |templates| &templates.start_gcode)?;
        Ok(program)
    }

    /// Writes a layer's mark, and its moves between their templates.
    pub fn layer(&mut self, layer: Layer, moves: &Encoded) -> Result<()> {
        self.layer = layer;
        let mut mark = format!("; layer {} z=", layer.index).into_bytes();
        push_fixed(&mut mark, layer.top_mm, 6);
        mark.push(b'\n');
        self.out.write_all(&mark)?;
        self.template("before_layer_gcode", |templates| &templates.before_layer_gcode)?;
        self.out.write_all(&moves.text)?;
        self.tally += moves.tally;
        if let Some(ends) = moves.ends {
            let [first, last] = ends.map(|end| [0, 1].map(|axis| end[axis] + self.plate_centre_mm[axis]));
            let [x, y, z] = self.controller.position_mm;
            self.tally += self.motion.jump(distance([x, y], first));
            self.controller.after_scans([last[0], last[1], z]);
        }
        self.template("after_layer_gcode", |templates| &templates.after_layer_gcode)
    }

    /// Writes the end template and `M2`, and gives the program's lengths and times.
    pub fn finish(mut self) -> Result<Tally> {
        self.template("end_gcode", |templates| &templates.end_gcode)?;
        self.out.write_all(b"M2\n")?;
        self.out.flush()?;
        Ok(self.tally)
    }

    fn template(&mut self, name: &str, pick: fn(&Templates) -> &String) -> Result<()> {
        let template = pick(&self.templates).clone();
        for (number, line) in (1..).zip(template.lines()).filter(|(_, line)| !line.trim().is_empty()) {
            let step = self.follow(line.trim()).map_err(|error| format!("line {number} of {name}: {error}"))?;
            if self.controller.strays(step) {
                self.stray.get_or_insert_with(|| format!("line {number} of {name}"));
            }
        }
        ensure!(self.controller.is_absolute_mm(), "{name} leaves G20 or G91 in force; end it with G21 G90");
        ensure!(!self.controller.laser_on, "{name} leaves the laser on; end it with M5");
        ensure!(!self.controller.ended || name == "end_gcode", "{name} ends the program with M2 or M30; remove it");
        Ok(())
    }

    fn follow(&mut self, line: &str) -> Result<Step> {
        let mut line = self.layer.fill(line)?;
        let step = self.controller.run(&line)?;
        self.tally.template_s += match step {
            Step::Idle => 0.0,
            Step::Dwell(seconds) => seconds,
            Step::Move { from_mm, rapid, .. } => {
                let steps = [0, 1, 2].map(|axis| self.controller.position_mm[axis] - from_mm[axis]);
                let length_mm = steps.iter().map(|step| step * step).sum::<f64>().sqrt();
                if rapid { self.motion.jump(length_mm).jump_s } else { length_mm / self.controller.feed_mm_s }
            }
        };
        line.push(b'\n');
        self.out.write_all(&line)?;
        Ok(step)
    }
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::{Feature, Moves, Paths, Plan};

    use super::*;
    use crate::Frame;

    fn dialect() -> Dialect {
        Dialect {
            frame: Frame { plate_centre_mm: Some([10.0, 0.0]), ..Frame::centred(2.0, Some([20.0; 3])) },
            motion: Motion { travel_speed_mm_s: 10.0, settle_ms: 0.0, acceleration_mm_s2: None },
            dynamic_power: false,
        }
    }

    fn templates(before_layer: &str) -> Templates {
        let [start_gcode, before_layer_gcode, after_layer_gcode, end_gcode] =
            ["", before_layer, "", ""].map(String::from);
        Templates { start_gcode, before_layer_gcode, after_layer_gcode, end_gcode }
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
        let frame =
            Frame { gcode_origin: crate::dialect::Origin::Corner, ..Frame::centred(2.0, Some([600.0, 400.0, 1.0])) };
        let encoded = Dialect { frame, ..dialect() }.encode(&line_to([-300.0, -200.0])).unwrap();
        assert!(String::from_utf8(encoded.text).unwrap().contains("G0 X300 Y200\nG1 X0 Y0 "));
    }
}
