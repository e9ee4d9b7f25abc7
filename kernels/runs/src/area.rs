//! Gives each pixel the share of its area that is solid.
//!
//! Within a band of rows each chain is first followed alone, and what it covers of a few pixels in each row is summed
//! in a vector, with no branch. The sweep copies those greys wherever a chain has its pixels to itself. Where chains
//! meet, or run nearly level, it sums their pieces in [`Cells`].

use std::hint::select_unpredictable;

use layerc_plugin_api::Mask;

use crate::chains::{Chains, Point, pixel, resort};
use crate::coverage::{Cells, Gap, Piece, greater, lesser};
use crate::runs::{BURST, Pen, RunWriter};

/// The rows of a band.
const BAND: u32 = 16;

/// A chain's way through one row.
#[derive(Clone, Copy, Default)]
struct Passage {
    /// How much of each pixel from the first on lies to its right.
    cover: [f32; BURST],
    /// The first and last column that it touches.
    first: u32,
    last: u32,
    /// The chain's first point below the row, and the column at which it leaves the row or ends.
    next: u32,
    exit: f64,
}

/// A straight piece of a passage.
#[derive(Clone, Copy, Default)]
struct Stroke {
    passage: u32,
    /// The columns of its ends.
    columns: [f64; 2],
    height: f32,
}

/// Adds what a stroke covers of each pixel to its right.
#[inline(always)]
fn add_cover(Passage { cover, first, .. }: &mut Passage, &Stroke { columns: [a, b], height, .. }: &Stroke) {
    let share = |number: f32| {
        let number = if number > 0.0 { number } else { 0.0 };
        if number < 1.0 { number } else { 1.0 }
    };
    let (left, width) = ((lesser(a, b) - f64::from(*first)) as f32, (a - b).abs() as f32 + 1e-12);
    let per_column = 1.0 / width;
    for (cover, column) in cover.iter_mut().zip([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) {
        // The shares of the piece that lie left of the pixel's two sides.
        let reach = column + 1.0 - left;
        let (before, within) = (share((column - left) * per_column), share(reach * per_column));
        *cover += height * (before + (within - before) * (reach - 0.5 * width * (before + within)));
    }
}

/// A chain that the sweep has come to.
#[derive(Clone, Copy)]
struct Track {
    /// The first column that it touches in the present row.
    first: u32,
    /// Its passage through the present row. The one before that is its passage through the row above.
    passage: u32,
    /// Its last point, and the row of its first.
    end: u32,
    top: f64,
    step: i32,
}

impl Track {
    /// Fills in its passages from a row on, but for the first, which says where it is. What they cover is left as
    /// strokes, whose number it gives.
    #[inline(never)]
    fn follow(&self, chains: &Chains, first_row: u32, passages: &mut [Passage], strokes: &mut [Stroke]) -> usize {
        let (points, edges) = (&chains.points[..=self.end as usize], &chains.edges[..=self.end as usize]);
        let (mut at, mut index, above) = (passages[0].next as usize, 1, self.passage);
        let mut from = [passages[0].exit, greater(self.top, first_row.into())];
        let (mut first, mut last) = (pixel(from[0]), pixel(from[0]));
        for (count, stroke) in strokes.iter_mut().enumerate() {
            let (Some(end), Some(edge), Some(passage)) = (points.get(at), edges.get(at), passages.get_mut(index))
            else {
                return count;
            };
            let bottom = first_row + index as u32;
            let y = lesser(end[1], bottom.into());
            let x = end[0] + edge.slope * (y - end[1]);
            *stroke = Stroke { passage: above + index as u32, columns: [from[0], x], height: (y - from[1]) as f32 };
            // The stroke ends either at a vertex or at the bottom of the row.
            let (bends, column) = (edge.row <= bottom, pixel(x));
            (at, index, from) = (at + usize::from(bends), index + usize::from(!bends), [x, y]);
            (first, last) = (first.min(column), last.max(column));
            *passage = Passage { cover: [0.0; BURST], first, last, next: at as u32, exit: x };
            (first, last) = (select_unpredictable(bends, first, column), select_unpredictable(bends, last, column));
        }
        strokes.len()
    }
}

/// One row of the image, and the room to work out its greys.
struct Row<'a> {
    points: &'a [Point],
    passages: &'a [Passage],
    y: f64,
    origin: u32,
    cells: &'a mut Cells,
    pieces: &'a mut Vec<Piece>,
}

impl Row<'_> {
    /// Appends a track's pieces in this row, but for level ones.
    fn push_pieces(&mut self, track: &Track) {
        let (above, own) = (&self.passages[track.passage as usize - 1], &self.passages[track.passage as usize]);
        let mut top = [above.exit, greater(self.y, track.top)];
        let exit = [own.exit, self.y + 1.0];
        let bends = &self.points[above.next as usize..own.next as usize];
        for &bottom in bends.iter().chain((own.next <= track.end).then_some(&exit)) {
            if top[1] < bottom[1] {
                self.pieces.push(Piece { top, bottom, step: track.step });
            }
            top = bottom;
        }
    }

    /// Sums the first track and those that share pixels with it. It gives their number, their last column and the
    /// winding number on their right.
    #[inline(never)]
    fn sum(&mut self, tracks: &[Track], winding: i32) -> (usize, u32, i32) {
        let (mut count, mut last) = (0, tracks[0].first);
        self.pieces.clear();
        while let Some(track) = tracks.get(count).filter(|track| track.first <= last) {
            self.push_pieces(track);
            (count, last) = (count + 1, last.max(self.passages[track.passage as usize].last));
        }
        self.cells.add_tangle(self.pieces, winding);
        // Heights lie on the grid, so this sum is exact.
        let rise = |piece: &Piece| f64::from(piece.step) * (piece.bottom[1] - piece.top[1]);
        (count, last, winding + self.pieces.iter().map(rise).sum::<f64>() as i32)
    }

    #[inline(always)]
    fn write(&mut self, mut tracks: &[Track], pen: &mut Pen) {
        let mut winding = 0;
        while let [track, others @ ..] = tracks {
            let passage = &self.passages[track.passage as usize];
            let before = if winding == 0 { 0 } else { 255 };
            let alone = others.first().is_none_or(|next| next.first > passage.last);
            if alone && winding != 0 && winding + track.step != 0 {
                (winding, tracks) = (winding + track.step, others);
            } else if alone & (passage.last - passage.first < BURST as u32) {
                // A track that has its pixels to itself crosses the whole row.
                let (base, change) = (f32::from(before), 255.0 - 2.0 * f32::from(before));
                let mut greys = [0; BURST];
                for (grey, cover) in greys.iter_mut().zip(passage.cover) {
                    *grey = (base + change * cover + (3 << 22) as f32).to_bits() as u8;
                }
                let greys = u64::from_le_bytes(greys);
                let changed = greys ^ u64::from_le_bytes([before; BURST]);
                let (unchanged, finished) = (changed.trailing_zeros() / 8, changed.leading_ones() / 8);
                pen.fill_to(self.origin + track.first + unchanged, before);
                pen.burst(greys.wrapping_shr(8 * unchanged), BURST as u32 - unchanged - finished);
                (winding, tracks) = (winding + track.step, others);
            } else {
                let (count, last, after) = self.sum(tracks, winding);
                pen.fill_to(self.origin + track.first, before);
                self.cells.drain(pen, Gap { origin: self.origin, first: track.first, last, before: before.into() });
                (winding, tracks) = (after, &tracks[count..]);
            }
        }
    }
}

/// The buffers of the sweep.
#[derive(Default)]
pub(crate) struct Area {
    passages: Vec<Passage>,
    strokes: Vec<Stroke>,
    cells: Cells,
    writer: RunWriter,
}

impl Area {
    /// The mask of some chains, on a screen of so many columns and rows.
    #[inline(always)]
    pub(crate) fn sweep(&mut self, chains: &mut Chains, [columns, rows]: [u32; 2]) -> Mask {
        let Area { passages, strokes, cells, writer } = self;
        chains.measure(1.0);
        cells.fit(columns);
        let mut waiting = chains.chains.iter().peekable();
        let (mut active, mut joining, mut pieces) = (Vec::<Track>::new(), Vec::new(), Vec::new());
        // The passage above the first of each track, while a band is laid out.
        let mut starts = Vec::new();
        let mut band = 0..0;
        while let Some(top) = active.first().map(|_| band.end).or(waiting.peek().map(|chain| chain.top as u32)) {
            band = top..top + BAND;
            starts.clear();
            starts.extend(active.iter().map(|track| passages[track.passage as usize]));
            joining.clear();
            while let Some(chain) = waiting.next_if(|chain| chain.top < f64::from(band.end)) {
                let exit = chains.points[chain.first as usize][0];
                starts.push(Passage { next: chain.first + 1, exit, ..Passage::default() });
                joining.push(Track { first: 0, passage: 0, end: chain.last, top: chain.top, step: chain.step });
            }
            let (mut filled, mut drawn) = (0, 0);
            for (track, start) in active.iter_mut().chain(&mut joining).zip(&starts) {
                let first_row = band.start.max(track.top as u32);
                let end = filled + 1 + (band.end - first_row) as usize;
                if passages.len() < end {
                    passages.resize(end, Passage::default());
                }
                if strokes.len() < end + chains.points.len() {
                    strokes.resize(end + chains.points.len(), Stroke::default());
                }
                (passages[filled], track.passage) = (*start, filled as u32);
                drawn += track.follow(chains, first_row, &mut passages[filled..end], &mut strokes[drawn..]);
                filled = end;
            }
            let passages = &mut passages[..filled];
            for stroke in &strokes[..drawn] {
                add_cover(&mut passages[stroke.passage as usize], stroke);
            }

            let mut joining = joining.iter().peekable();
            for row in band.start..band.end.min(rows) {
                let y = f64::from(row);
                while let Some(track) = joining.next_if(|track| track.top < y + 1.0) {
                    active.push(*track);
                }
                let (mut ended, mut sorted, mut previous) = (false, true, 0);
                for track in &mut active {
                    track.passage += 1;
                    let passage = &passages[track.passage as usize];
                    (track.first, ended) = (passage.first, ended | (passage.next > track.end));
                    sorted &= std::mem::replace(&mut previous, track.first) <= track.first;
                }
                if !sorted {
                    resort(&mut active, |track| track.first);
                }
                let (points, origin) = (&chains.points, row * columns);
                let mut line = Row { points, passages, y, origin, cells, pieces: &mut pieces };
                writer.with_room(
                    columns as usize + 1 + BURST,
                    #[inline(always)]
                    |pen| line.write(&active, pen),
                );
                if ended {
                    active.retain(|track| passages[track.passage as usize].next <= track.end);
                }
            }
        }
        writer.fill_to(columns * rows, 0);
        writer.finish()
    }
}
