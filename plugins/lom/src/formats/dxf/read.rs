//! Reads the straight lines of a text DXF drawing.

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Result, bail, ensure};
use layerc_text::{ascii_line, decode};

use crate::formats::{Drawing, ENGRAVE, FARTHEST_MM, number};

/// A line, or a polyline with the vertices that follow it.
#[derive(Default)]
struct Entity {
    engraves: bool,
    closed: bool,
    promised: Option<f64>,
    /// Coordinates, x and y in turn.
    numbers: Vec<f64>,
}

#[derive(Default)]
struct Parser {
    /// The last values of the codes that name a section, a header variable and an object.
    section: String,
    variable: String,
    kind: String,
    unit_mm: Option<f64>,
    entity: Option<Entity>,
    drawing: Drawing,
}

impl Parser {
    fn finish_entity(&mut self) -> Result<()> {
        let Some(Entity { engraves, closed, promised, numbers }) = self.entity.take() else { return Ok(()) };
        let unit_mm = self.unit_mm.ok_or("the header states no unit; set $INSUNITS to 4, for millimetres")?;
        let (points, odd) = numbers.as_chunks::<2>();
        ensure!(
            odd.is_empty() && promised.is_none_or(|count| count == points.len() as f64),
            "the polyline above does not have the vertices that it counts"
        );
        let line: Vec<Point> = points
            .iter()
            .chain(points.first().filter(|_| closed))
            .map(|point| point.map(|side| side * unit_mm))
            .collect();
        ensure!(
            line.as_flattened().iter().all(|side| side.abs() <= FARTHEST_MM),
            "the line above lies far outside any sheet"
        );
        self.drawing
            .lines
            .extend((line.len() > 1).then_some((if engraves { Feature::Engrave } else { Feature::Contour }, line)));
        Ok(())
    }

    fn start(&mut self, kind: &str) -> Result<()> {
        if kind != "VERTEX" {
            self.finish_entity()?;
        }
        match kind {
            "ENDSEC" => self.section.clear(),
            _ if self.section != "ENTITIES" => {}
            "LWPOLYLINE" | "POLYLINE" | "LINE" => self.entity = Some(Entity::default()),
            "VERTEX" | "SEQEND" => {}
            other => bail!(
                "`{}` is not a straight line; flatten curves first",
                ascii_line(&other.chars().take(24).collect::<String>(), "")
            ),
        }
        kind.clone_into(&mut self.kind);
        Ok(())
    }

    fn tag(&mut self, code: u16, value: &str) -> Result<()> {
        let vertex = self.kind == "VERTEX";
        match (code, &mut self.entity) {
            (0, _) => self.start(value)?,
            (2, _) if self.kind == "SECTION" && self.section.is_empty() => self.section = value.into(),
            (9, _) => self.variable = value.into(),
            (70, None) if self.section == "HEADER" && self.variable == "$INSUNITS" => {
                self.unit_mm = [("1", 25.4), ("4", 1.0), ("5", 10.0), ("6", 1000.0)]
                    .into_iter()
                    .find(|unit| unit.0 == value)
                    .map(|unit| unit.1);
            }
            (8, Some(entity)) if !vertex => entity.engraves = value.eq_ignore_ascii_case(ENGRAVE.name),
            (70, Some(entity)) if !vertex => entity.closed = number(value)? % 2.0 == 1.0,
            (90, Some(entity)) => entity.promised = Some(number(value)?),
            (42, Some(_)) => {
                ensure!(number(value)? == 0.0, "a polyline has an arc; flatten curves first");
            }
            // An old-style polyline's own point is not a vertex.
            (10 | 11 | 20 | 21, Some(entity)) if self.kind != "POLYLINE" => {
                ensure!(entity.numbers.len() % 2 == usize::from(code >= 20), "a vertex lacks its x or its y");
                entity.numbers.push(number(value)?);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Lines on the layer `engrave` are engraved, and all others cut.
pub(crate) fn read(bytes: &[u8]) -> Result<Drawing> {
    ensure!(!bytes.starts_with(b"AutoCAD Binary DXF"), "this is binary DXF; save it as text");
    let text = decode(bytes).replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    let (mut parser, mut lines, mut last) = (Parser::default(), (1..).zip(text.lines().map(str::trim)), 1);
    while let Some(((line, code), (_, value))) = lines.find(|(_, code)| !code.is_empty()).zip(lines.next()) {
        let code = code.parse().map_err(|_| format!("line {line}: a group code is expected here"))?;
        last = line + 1;
        if (code, value.trim_end_matches(['\x1a', '\0'])) == (0, "EOF") && parser.section.is_empty() {
            return Ok(parser.drawing);
        }
        parser.tag(code, value).map_err(|error| format!("line {last}: {error}"))?;
    }
    bail!("line {last}: the file ends before its EOF mark; it is cut short")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formats::{dxf, svg};
    use crate::testing::seeded;

    #[test]
    fn old_polylines_and_lines_in_inches_give_millimetres() {
        let tags = "0 SECTION 2 HEADER 9 $INSUNITS 70 1 0 ENDSEC 0 SECTION 2 ENTITIES 0 POLYLINE 70 1 10 0 20 0 \
                    0 VERTEX 10 1 20 0 0 VERTEX 10 0 20 2 0 SEQEND 0 LINE 8 ENGRAVE 10 0 20 0 11 1 21 1 0 ENDSEC 0 EOF";
        let lines = read(tags.replace(' ', "\r\n").as_bytes()).unwrap().lines;
        let closed = vec![[25.4, 0.0], [0.0, 50.8], [25.4, 0.0]];
        assert_eq!(lines, [(Feature::Contour, closed), (Feature::Engrave, vec![[0.0; 2], [25.4; 2]])]);
    }

    proptest! {
        #![proptest_config(seeded(32))]
        #[test]
        fn both_drawings_read_back_to_a_micrometre_and_are_refused_when_cut_short(
            mark in prop::collection::vec([0.0..300.0, 0.0..200.0], 2..6),
            ring in prop::collection::vec([0.0..300.0, 0.0..200.0], 3..9),
            kept in 0.0..0.99,
        ) {
            let lines = vec![(Feature::Engrave, mark), (Feature::Contour, crate::shapes::closed(&ring))];
            let drawing = Drawing { sheet_mm: [300.0, 200.0], lines };
            let files = [dxf::write::dxf(&drawing), svg::write::svg(&drawing, "<a>")];
            for (text, read) in files.iter().zip([read, svg::read::read]) {
                let back = read(text.as_bytes()).unwrap().lines;
                prop_assert_eq!(back.len(), 2);
                for ((feature, line), (wanted, truth)) in back.iter().zip(&drawing.lines) {
                    prop_assert!(feature == wanted && line.len() == truth.len());
                    prop_assert!(line.iter().zip(truth).all(|(a, b)| layerc_planar::distance(*a, *b) < 0.001));
                }
                let error = read(&text.as_bytes()[..(text.len() as f64 * kept) as usize]).unwrap_err();
                prop_assert!(error.to_string().starts_with("line "));
            }
        }
    }
}
