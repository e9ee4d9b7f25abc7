//! Simulated solids: spans in millimetres, on rows that lie along or across the plate.

use layerc_plugin_api::private::TypeSpec;
use layerc_plugin_api::{Buffer, Data, Mask, Result, Screen, Section, Value, data, ensure};
use layerc_text::short;

use crate::span::touches;
use crate::{Bitmap, Builder, Components, Lines, Rows, Run};

/// One layer of a solid: exact along a row, and a row's width across. It travels through ports without a copy.
pub type Spans = Rows<f32>;

impl Data for Spans {
    const SPEC: TypeSpec = Port::SPEC;

    fn from_value(value: &Value) -> Result<Spans> {
        Port::from_value(value).map(|port| Rows {
            first_row: port.first_row,
            offsets: port.row_offsets,
            spans: port.spans_mm,
        })
    }

    fn into_value(self) -> Value {
        let row_offsets = if self.offsets.is_empty() { vec![0].into() } else { self.offsets };
        Port { first_row: self.first_row, row_offsets, spans_mm: self.spans, level_edges_mm: None }.into_value()
    }
}

/// No machine is this large, and scanning a larger outline would take memory without bound.
pub const FARTHEST_MM: f64 = 5000.0;

data! {
    /// One layer of a solid, as spans along rows. The header of its stream holds the lattice.
    struct Port: "layerc.spans/1" {
        /// The number of the first row.
        first_row: i32,
        /// Where each row's spans begin, and the last one's end.
        row_offsets: Buffer<u32> => Offsets("spans_mm"),
        /// Where each span begins and ends along its row. A row's spans are in order and apart.
        spans_mm: Buffer<[f32; 2]>,
        /// The edges that run nearly along the rows, each as along and across of both ends. A thin feature that they
        /// bound may lie between two rows.
        level_edges_mm: Option<Buffer<[f32; 4]>>,
    }
}

data! {
    /// How rows lie on the plate.
    pub struct Lattice: "layerc.lattice/1" {
        /// The distance between rows.
        row_mm: f64,
        /// How far the middle of row 0 lies from the origin.
        phase_mm: f64,
        /// At 0, rows run along +x and are counted along +y. Each step turns both counter-clockwise.
        row_turns: u32,
    }
}

impl Lattice {
    /// A lattice from its fields.
    pub fn new(row_mm: f64, phase_mm: f64, row_turns: u32) -> Lattice {
        Lattice { row_mm, phase_mm, row_turns }
    }

    /// Rows along x.
    pub fn plain(row_mm: f64) -> Lattice {
        Lattice { row_mm, phase_mm: row_mm / 2.0, row_turns: 0 }
    }

    /// Rows that are each `rows` of a screen's.
    pub fn of_screen(screen: &Screen, rows: u32) -> Lattice {
        let phase_mm = (f64::from(rows) - f64::from(screen.pixels[1])) / 2.0 * screen.pixel_mm[1];
        Lattice { row_mm: f64::from(rows) * screen.pixel_mm[1], phase_mm, row_turns: screen.quarter_turns % 4 }
    }

    /// Where a row's middle lies across the rows.
    pub fn across_mm(&self, row: i32) -> f64 {
        self.phase_mm + f64::from(row) * self.row_mm
    }

    /// The row that holds a position across the rows.
    pub fn row_at(&self, across_mm: f64) -> i32 {
        ((across_mm - self.phase_mm) / self.row_mm + 0.5).floor().clamp(-1e9, 1e9) as i32
    }

    /// A point of the plate as (along, across).
    pub fn project(&self, point: [f64; 2]) -> [f64; 2] {
        turned(point, 4 - self.row_turns % 4)
    }

    /// The point of the plate at (along, across).
    pub fn point(&self, point: [f64; 2]) -> [f64; 2] {
        turned(point, self.row_turns)
    }
}

/// A point turned counter-clockwise about the origin by quarter turns.
pub fn turned([x, y]: [f64; 2], turns: u32) -> [f64; 2] {
    [[x, y], [-y, x], [-x, -y], [y, -x]][turns as usize % 4]
}

/// A connected piece of a layer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// Its area.
    pub area_mm2: f64,
    /// A point of the plate that lies in it, near its centroid.
    pub place_mm: [f64; 2],
}

impl Lattice {
    /// The solid of a section.
    pub fn inside(&self, section: &Section) -> Result<Spans> {
        let farthest_mm =
            section.bounds().map_or(0.0, |box_mm| box_mm.as_flattened().iter().fold(0.0, |a, b| b.abs().max(a)));
        ensure!(
            farthest_mm <= FARTHEST_MM,
            "the layer reaches {} mm from the plate's centre, farther than any machine; check the file's units",
            short(farthest_mm)
        );
        let lines = Lines::new(90.0 * f64::from(self.row_turns), self.row_mm).shifted(self.phase_mm);
        Ok(lines.scan(section, |along_mm| along_mm as f32))
    }

    /// The area of a layer.
    pub fn area_mm2(&self, layer: &Spans) -> f64 {
        layer.length() * self.row_mm
    }

    /// The lowest and highest corner of a layer's box, as (along, across).
    pub fn bounds(&self, layer: &Spans) -> Option<[[f64; 2]; 2]> {
        let from_mm = layer.spans().iter().map(|span| span[0]).reduce(f32::min)?;
        let to_mm = layer.spans().iter().map(|span| span[1]).reduce(f32::max)?;
        let (rows, edge_mm) = (layer.row_numbers(), |row: i32| self.across_mm(row) - self.row_mm / 2.0);
        Some([[from_mm.into(), edge_mm(rows.start)], [to_mm.into(), edge_mm(rows.end)]])
    }

    /// A layer's mirror image about the origin: reversed along the rows, across them, or both.
    pub fn reversed(&self, layer: &Spans, [along, across]: [bool; 2]) -> Spans {
        let opposite = self.row_at(-self.phase_mm);
        let image = |Run { row, from, to }: Run<f32>| {
            let [from, to] = if along { [-to, -from] } else { [from, to] };
            Run { row: if across { opposite - row } else { row }, from, to }
        };
        layer.runs().map(image).collect()
    }

    /// The area and the place of each piece.
    pub fn measure(&self, pieces: &Components<f32>) -> Vec<Piece> {
        let middle = |run: Run<f32>| [f64::from(run.from + run.to) / 2.0, self.across_mm(run.row)];
        let (mut lengths_mm, mut moments) = (vec![0.0; pieces.count], vec![[0.0; 2]; pieces.count]);
        for (piece, run) in pieces.runs() {
            lengths_mm[piece] += f64::from(run.length());
            moments[piece] = layerc_planar::advance(moments[piece], middle(run), run.length().into());
        }
        let mut nearest = vec![(f64::INFINITY, [0.0; 2]); pieces.count];
        for (piece, run) in pieces.runs() {
            let distance_mm = layerc_planar::distance(middle(run), moments[piece].map(|sum| sum / lengths_mm[piece]));
            if distance_mm < nearest[piece].0 {
                nearest[piece] = (distance_mm, middle(run));
            }
        }
        let piece =
            |(length_mm, (_, at)): (f64, _)| Piece { area_mm2: length_mm * self.row_mm, place_mm: self.point(at) };
        lengths_mm.into_iter().zip(nearest).map(piece).collect()
    }

    /// The first of a layer's largest pieces.
    pub fn largest_piece(&self, layer: &Spans) -> Option<Piece> {
        self.measure(&Components::with_corners(layer.clone()))
            .into_iter()
            .min_by(|a, b| b.area_mm2.total_cmp(&a.area_mm2))
    }

    /// The pieces of a layer that come no nearer than a row to the layer below, largest first.
    pub fn islands(&self, layer: &Spans, below: &Spans) -> Vec<Piece> {
        let rests =
            |row: i32, span| [0, -1, 1].iter().any(|step| touches(below.row(row + step), span, self.row_mm as f32));
        // Nearly every span rests on the layer below, so only the others are joined into pieces.
        let pieces = Components::with_corners(layer.filtered(|run| !rests(run.row, [run.from, run.to])));
        let mut held = vec![false; pieces.count];
        for (piece, run) in pieces.runs() {
            held[piece] = held[piece]
                || [run.row - 1, run.row + 1].into_iter().any(|row| {
                    let others = &layer.row(row)[layer.row(row).partition_point(|other| other[1] < run.from)..];
                    others.iter().take_while(|other| other[0] <= run.to).any(|other| rests(row, *other))
                });
        }
        let mut loose: Vec<Piece> =
            self.measure(&pieces).into_iter().zip(held).filter(|it| !it.1).map(|it| it.0).collect();
        loose.sort_by(|a, b| b.area_mm2.total_cmp(&a.area_mm2));
        loose
    }
}

impl Spans {
    /// The pixels that are at least half lit, on the screen's own rows.
    pub fn of_lit_pixels(mask: &Mask, screen: &Screen) -> Spans {
        let along_mm =
            |column: i32| ((f64::from(column) - f64::from(screen.pixels[0]) / 2.0) * screen.pixel_mm[0]) as f32;
        let mut spans = Builder::default();
        let lit = Bitmap::of_mask(mask, screen.pixels[0], 128, 1);
        lit.runs().for_each(|run| spans.push(run.row, [run.from, run.to].map(along_mm)));
        spans.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rectangles;

    #[test]
    fn run_that_crosses_rows_is_cut_at_their_ends() {
        let spans =
            Spans::of_lit_pixels(&Mask::new(vec![3, 9, 12], vec![0, 200, 100]), &Screen::new([4, 3], [0.5, 1.0], 0));
        let rows: Vec<_> = spans.rows().map(|(row, spans)| (row, spans[0])).collect();
        assert_eq!(rows, [(0, [0.5, 1.0]), (1, [-1.0, 1.0]), (2, [-1.0, -0.5])]);
    }

    #[test]
    fn mirror_image_lies_across_the_origin() {
        let (part, lattice) = (rectangles(&[[1.0, 2.0, 3.0, 5.0]]), Lattice::plain(0.05));
        assert_eq!(lattice.reversed(&part, [true, false]), rectangles(&[[-3.0, 2.0, -1.0, 5.0]]));
        assert_eq!(lattice.reversed(&part, [false, true]), rectangles(&[[1.0, -5.0, 3.0, -2.0]]));
    }

    #[test]
    fn place_of_a_ring_lies_in_the_ring() {
        let ring = rectangles(&[[0.0, 0.0, 9.0, 9.0]]).without(&rectangles(&[[1.0, 1.0, 8.0, 8.0]]));
        let piece = Lattice::plain(0.05).largest_piece(&ring).unwrap();
        assert!((piece.area_mm2 - 32.0).abs() < 1e-6);
        assert!(piece.place_mm.iter().any(|mm| !(1.0..8.0).contains(mm)));
    }

    #[test]
    fn overhang_is_no_island_but_a_loose_square_is() {
        let layer = rectangles(&[[0.0, 0.0, 1.0, 9.0], [0.0, 8.0, 6.0, 9.0], [4.0, 2.0, 6.0, 4.0]]);
        let found = Lattice::plain(0.05).islands(&layer, &rectangles(&[[0.0, 0.0, 1.0, 1.0]]));
        assert_eq!(found.len(), 1);
        assert!(
            (found[0].area_mm2 - 4.0).abs() < 1e-6 && layerc_planar::distance(found[0].place_mm, [5.0, 3.0]) < 0.05
        );
    }
}
