//! The `engrave` stage: each piece's number, and the outline of what goes on top of it.

use geo::{BooleanOps, LineString, MultiLineString, MultiPolygon};
use layerc_planar::{Corner, Point, difference, distance, intersection, offset};
use layerc_plugin_api::{Call, Port, Region, Result, Section, Stage, Whole, params};
use layerc_rows::Lines;

use super::{Stack, StackData};
use crate::shapes::{bounds_of, boxes_meet, midpoint, polygons};

/// Engraving stays this far from any cut, and a number this far from an engraved outline.
const CLEAR_MM: f64 = 0.3;
/// The smallest number that can still be read.
const SMALLEST_MM: f64 = 1.2;
/// How far below a number its underline lies, as a share of its height. The line tells a 6 from a 9.
const UNDERLINE: f64 = 0.2;

type Strokes = Vec<Vec<Point>>;

/// An underlined text that fits inside a region, level if it can be.
fn fit_text(text: &str, height_mm: f64, room: &Region) -> Option<Strokes> {
    let (width_mm, box_mm) = (layerc_font::width_mm(text, height_mm), height_mm * (1.0 + UNDERLINE));
    [0.0, 90.0, 45.0, -45.0, 22.5, -22.5, 67.5, -67.5].into_iter().find_map(|angle_deg| {
        let lines = Lines::new(angle_deg, height_mm / 8.0);
        let fitting = lines
            .inside(room)
            .without(&lines.beside_outline(room, box_mm / 2.0))
            .filtered(|span| span.length() >= width_mm);
        let [from, to] = lines.ends(fitting.runs().nth(fitting.spans().len() / 2)?);
        let [along, across] = lines.direction.project(midpoint(from, to));
        let place =
            |[x, y]: Point| lines.direction.point(along - width_mm / 2.0 + x, across + box_mm / 2.0 - height_mm + y);
        let underline = vec![[0.0, -UNDERLINE * height_mm], [width_mm, -UNDERLINE * height_mm]];
        Some(
            layerc_font::strokes(text, height_mm)
                .into_iter()
                .chain([underline])
                .map(|stroke| stroke.into_iter().map(place).collect())
                .collect(),
        )
    })
}

/// The stretches of a section's rings that lie inside a region.
fn outline_within(section: &Section, room: &Region) -> Strokes {
    let rings = section.rings().map(|ring| ring.iter().chain(ring.first()).copied().collect::<LineString>());
    let clipped = MultiPolygon::new(polygons(room)).clip(&rings.collect::<MultiLineString>(), false);
    let lines = clipped.iter().map(|line| line.coords().map(|point| [point.x, point.y]).collect::<Vec<_>>());
    lines.filter(|line| line.windows(2).map(|pair| distance(pair[0], pair[1])).sum::<f64>() > CLEAR_MM).collect()
}

params! {
    pub(crate) struct Engrave {
        /// The height of the pieces' numbers. They shrink to fit a small piece; 0 engraves none.
        label_height_mm: f64 = 5, 0.0..=100.0;
        /// Engraves the outline of the next layer where it lies on a piece.
        engrave_outlines: bool = true;
    }
}

impl Engrave {
    /// A piece's outline marks, and its number if that fits.
    fn marks(&self, stack: &Stack, index: usize) -> Result<(Strokes, Option<Strokes>)> {
        let piece = &stack.pieces[index];
        let holes = Section::from_rings(stack.dowels_through(piece).map(|dowel| dowel.circle(CLEAR_MM)));
        let room = difference(&offset(&piece.region, -CLEAR_MM, Corner::Square), &holes)?;
        let bounds = bounds_of(&piece.region.points);
        let above = stack.pieces[stack.layer(piece.layer + 1)].iter().map(|piece| &piece.region);
        let near = above.filter(|region| boxes_meet(bounds, bounds_of(&region.points)));
        let above = Region(Section::from_rings(near.flat_map(|region| region.rings())));
        let outlines = if self.engrave_outlines { outline_within(&above, &room) } else { Vec::new() };

        // The next layer hides the number if it can, even if the number must shrink for that.
        let hidden = intersection(&room, &offset(&above, -CLEAR_MM, Corner::Square))?;
        let heights = |least_mm: f64| {
            let smaller = std::iter::successors(Some(self.label_height_mm), |height_mm| Some(height_mm * 0.75));
            smaller.take_while(move |height_mm| *height_mm >= least_mm.min(self.label_height_mm).max(0.1))
        };
        let tries = heights(2.0 * SMALLEST_MM).map(|height_mm| (height_mm, &hidden));
        let mut tries = tries.chain(heights(SMALLEST_MM).map(|height_mm| (height_mm, &room)));
        Ok((outlines, tries.find_map(|(height_mm, room)| fit_text(&stack.label(index), height_mm, room))))
    }
}

impl Stage for Engrave {
    const NAME: &str = "engrave";
    const HELP: &str = "Turns a stack into one whose pieces bear their numbers and the next layer's outline.";
    const INPUTS: &[Port] = &[Port::whole::<StackData>("stack", "The pieces, with their dowels.")];
    const OUTPUTS: &[Port] = &[Port::whole::<StackData>("stack", "The same, with the lines to engrave.")];
    type Params = Engrave;

    fn enabled(params: &Engrave, _: &Call) -> bool {
        params.label_height_mm > 0.0 || params.engrave_outlines
    }
}

impl Whole for Engrave {
    fn run(params: Engrave, call: &Call) -> Result<()> {
        let mut stack = Stack::read(call)?;
        let mut unnumbered = 0usize;
        for (index, marks) in
            call.threads().map(0..stack.pieces.len(), |index| params.marks(&stack, index)).into_iter().enumerate()
        {
            let (outlines, label) = marks?;
            unnumbered += usize::from(label.is_none());
            stack.pieces[index].marks = [outlines, label.unwrap_or_default()].concat();
        }
        if unnumbered > 0 && params.label_height_mm > 0.0 {
            let text = format!(
                "no number fits on {unnumbered} of the {} pieces; the assembly guide's maps name them",
                stack.pieces.len()
            );
            call.warn("piece-not-numbered", text);
        }
        call.report("pieces_numbered", stack.pieces.len() - unnumbered);
        stack.emit(call);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{block, stack_of};

    #[test]
    fn number_turns_to_fit_a_strip_or_is_left_out() {
        let [low, high] = bounds_of(&fit_text("128", 3.0, &block([0.0; 2], [4.2, 30.0])).unwrap().concat());
        assert!(low[0] >= 0.0 && high[0] <= 4.2 && (high[0] - low[0] - 3.6).abs() < 1e-9);
        assert!(fit_text("128", 3.0, &block([0.0; 2], [3.5, 30.0])).is_none());
    }

    #[test]
    fn outline_is_engraved_only_where_it_lies_on_the_piece_and_the_number_is_hidden() {
        // The upper piece shares two of the lower one's sides and overhangs a third, which leaves the side at x = 10.
        let stack = stack_of(&[(0, [0.0; 2], [30.0; 2]), (1, [10.0, 0.0], [40.0, 30.0])]);
        let (outlines, label) = Engrave { label_height_mm: 5.0, engrave_outlines: true }.marks(&stack, 0).unwrap();
        assert_eq!(bounds_of(&outlines.concat()).map(|corner| corner.map(crate::rounded)), [[10.0, 0.3], [10.0, 29.7]]);
        assert!(bounds_of(&label.unwrap().concat())[0][0] > 10.0);
    }
}
