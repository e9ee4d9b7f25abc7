//! Chooses the order, the turn and the sheet in which pieces are nested.

use layerc_planar::Point;
use layerc_plugin_api::{Result, Threads};
use layerc_rows::{Plate, Rows};

const SLACK_MM: f64 = 1e-6;
/// The most orders that are tried, and how many placements all of them together may make.
const MOST_TRIALS: usize = 48;
const PLACEMENTS: usize = 6000;

/// A piece in one of its turns, with its box's lower left corner at the origin.
pub(crate) struct Shape {
    size_mm: [f64; 2],
    strips: Rows<f64>,
    nested: layerc_rows::Shape<f64>,
}

/// Which sheet a piece went on, in which of its turns, and where its box's lower left corner lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spot {
    pub sheet: usize,
    pub turn: usize,
    pub corner_mm: Point,
}

/// The usable part of a sheet, and the height of a strip.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub size_mm: [f64; 2],
    pub strip_mm: f64,
}

struct Sheet {
    plate: Plate<f64>,
    /// The sum of the free intervals.
    free_mm: f64,
}

impl Shape {
    pub fn new(size_mm: [f64; 2], strips: Rows<f64>) -> Shape {
        Shape { size_mm, nested: layerc_rows::Shape::new(&strips, size_mm[0]), strips }
    }

    fn length_mm(&self) -> f64 {
        self.strips.length()
    }
}

impl Room {
    pub fn holds(self, size_mm: [f64; 2]) -> bool {
        (0..2).all(|axis| size_mm[axis] <= self.size_mm[axis] + SLACK_MM)
    }

    fn blank(self) -> Sheet {
        let strips = (self.size_mm[1] / self.strip_mm) as usize + 2;
        Sheet { plate: Plate::new(self.size_mm[0], strips, SLACK_MM), free_mm: self.size_mm[0] * strips as f64 }
    }

    /// Puts each piece on the first sheet with room for it. The trial's number decides the order and the favoured turn.
    fn first_fit(self, pieces: &[Vec<Shape>], trial: usize, threads: Threads) -> Result<Vec<Spot>> {
        let bulk = |index: usize| {
            let (shape, [width, height]) = (&pieces[index][0], pieces[index][0].size_mm);
            let size = [width * height, shape.length_mm(), width.max(height) * width.max(height)][trial / 4 % 3];
            // Later trials shuffle pieces of like size, by the fractional parts of multiples of the golden ratio.
            size * if trial < 12 {
                1.0
            } else {
                1.0 + ((index * index + index + 1) as f64 * trial as f64 * 0.618_033_988_75).fract()
            }
        };
        let mut order: Vec<(f64, usize)> = (0..pieces.len()).map(|index| (bulk(index), index)).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let rank = |shape: &Shape, strip: i32, x_mm: f64| {
            let ([width, height], bottom_mm) = (shape.size_mm, f64::from(strip) * self.strip_mm);
            let (top_mm, right_mm) = (bottom_mm + height, x_mm + width);
            [[top_mm, right_mm], [bottom_mm, right_mm], [bottom_mm, top_mm], [(-height).round(), top_mm]][trial % 4]
        };
        let (mut sheets, mut spots) = (Vec::new(), vec![Spot::default(); pieces.len()]);
        for (_, index) in order {
            threads.checkpoint()?;
            let (turns, length_mm) =
                (&pieces[index], pieces[index].iter().map(Shape::length_mm).fold(f64::INFINITY, f64::min));
            let best = |sheet: &Sheet| {
                let places = turns.iter().enumerate().filter(|_| length_mm <= sheet.free_mm);
                let places = places.filter_map(|(turn, shape)| {
                    let last = ((self.size_mm[1] - shape.size_mm[1] + SLACK_MM) / self.strip_mm) as i32;
                    let (x_mm, strip) = sheet.plate.lowest(&shape.nested, 0..=last)?;
                    Some((rank(shape, strip, x_mm), turn, strip, x_mm))
                });
                places.min_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.0[1].total_cmp(&b.0[1])))
            };
            let found = sheets.iter().enumerate().find_map(|(number, sheet)| Some((number, best(sheet)?)));
            let (sheet, (_, turn, strip, x_mm)) = found.unwrap_or_else(|| {
                sheets.push(self.blank());
                (sheets.len() - 1, best(&sheets[sheets.len() - 1]).unwrap_or_default())
            });
            sheets[sheet].plate.take(&turns[turn].strips, (x_mm, strip));
            sheets[sheet].free_mm -= turns[turn].length_mm();
            spots[index] = Spot { sheet, turn, corner_mm: [x_mm, f64::from(strip) * self.strip_mm] };
        }
        Ok(spots)
    }

    /// No packing of so much area has fewer sheets.
    pub fn fewest_sheets(self, area_mm2: f64) -> usize {
        (area_mm2 / (self.size_mm[0] * self.size_mm[1]) - 1e-9).ceil().max(1.0) as usize
    }

    /// The packing with the fewest sheets among several orders. Every turn of every piece must fit an empty sheet.
    pub fn pack(self, pieces: &[Vec<Shape>], enough: usize, threads: Threads) -> Result<Vec<Spot>> {
        let sheets = |spots: &[Spot]| spots.iter().map(|spot| spot.sheet + 1).max().unwrap_or(0);
        let mut best = self.first_fit(pieces, 0, threads)?;
        let trials: Vec<usize> = (1..(PLACEMENTS / pieces.len().max(1)).min(MOST_TRIALS)).collect();
        for batch in trials.chunks(8) {
            if sheets(&best) <= enough {
                break;
            }
            for spots in threads.map(batch, |trial| self.first_fit(pieces, *trial, threads)) {
                best = std::cmp::min_by_key(best, spots?, |spots| sheets(spots));
            }
        }
        Ok(best)
    }
}
