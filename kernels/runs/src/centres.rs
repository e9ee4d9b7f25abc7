//! Lights the pixels whose centres are solid.
//!
//! Each chain is first turned into the column at which it crosses each of its rows, several rows at a time. The sweep
//! then only gathers those numbers, for as long as the chains keep their order.

use layerc_plugin_api::Mask;

use crate::chains::{Chains, Edge, pixel, resort};

/// How many rows of an edge are worked out at once. Those beyond its end are overwritten by the next edge.
const BLOCK: usize = 4;

/// The most rows that are gathered before their order is checked.
const MOST_ROWS: u32 = 64;

/// A chain's rows.
#[derive(Clone, Copy)]
struct Track {
    first_row: u32,
    end_row: u32,
    /// Added to a row, with wrapping, it gives the place of that row's column.
    offset: usize,
    step: i32,
}

/// Fills `ends`, after its first, with the pixels where tracks cross the rows from `row` on. It gives the number of
/// rows through which they ascend.
#[inline(always)]
fn gather(columns: &[u32], tracks: &[Track], row: u32, width: u32, ends: &mut [u32]) -> u32 {
    let rows = (ends.len() - 1) / tracks.len();
    for (index, track) in tracks.iter().enumerate() {
        let (mut at, mut origin) = (1 + index, row * width);
        for column in &columns[track.offset.wrapping_add(row as usize)..][..rows] {
            ends[at] = origin + column;
            (at, origin) = (at + tracks.len(), origin + width);
        }
    }
    let mut ascending = true;
    for (before, end) in ends.iter().zip(&ends[1..]) {
        ascending &= before < end;
    }
    let sound = || ends.windows(2).take_while(|pair| pair[0] < pair[1]).count() / tracks.len();
    (if ascending { rows } else { sound() }) as u32
}

/// The buffers of the sweep.
#[derive(Default)]
pub(crate) struct Centres {
    /// For each row of each chain, the first column whose centre lies to its right.
    columns: Vec<u32>,
    tracks: Vec<Track>,
}

impl Centres {
    #[inline(always)]
    fn trace(&mut self, Chains { points, edges, chains, .. }: &Chains) {
        self.tracks.clear();
        let mut filled = 0;
        for chain in chains {
            let span = chain.first as usize..chain.last as usize + 1;
            let (points, edges) = (&points[span.clone()], &edges[span]);
            let (first_row, end_row) = (edges[0].row, edges[edges.len() - 1].row);
            if first_row == end_row {
                continue;
            }
            let offset = usize::wrapping_sub(filled, first_row as usize);
            filled += (end_row - first_row) as usize;
            if self.columns.len() < filled + BLOCK {
                self.columns.resize(filled + BLOCK, 0);
            }
            for ((to, &Edge { row: end, slope }), &Edge { mut row, .. }) in
                points[1..].iter().zip(&edges[1..]).zip(edges)
            {
                loop {
                    let down = f64::from(row) + 0.5 - to[1];
                    let block = &mut self.columns[offset.wrapping_add(row as usize)..][..BLOCK];
                    for (column, k) in block.iter_mut().zip([0.0, 1.0, 2.0, 3.0]) {
                        *column = pixel(to[0] + slope * (down + k) + 0.5);
                    }
                    row += BLOCK as u32;
                    if row >= end {
                        break;
                    }
                }
            }
            self.tracks.push(Track { first_row, end_row, offset, step: chain.step });
        }
    }

    /// The mask of some chains, on a screen of so many columns and rows.
    #[inline(always)]
    pub(crate) fn sweep(&mut self, chains: &mut Chains, [width, rows]: [u32; 2]) -> Mask {
        chains.measure(0.5);
        self.trace(chains);
        let columns = &self.columns[..];
        let column = |track: &Track, row: u32| columns[track.offset.wrapping_add(row as usize)];
        let crossings: usize = self.tracks.iter().map(|track| (track.end_row - track.first_row) as usize).sum();
        // The pixels at which the light goes on or off.
        let (mut ends, mut count) = (vec![0; crossings + 1], 0);
        let (mut waiting, mut active) = (self.tracks.iter().peekable(), Vec::<Track>::new());
        let mut row = 0;
        loop {
            active.retain(|track| track.end_row > row);
            active.extend(std::iter::from_fn(|| waiting.next_if(|track| track.first_row <= row)));
            let changes = active.iter().map(|track| track.end_row).chain(waiting.peek().map(|track| track.first_row));
            let Some(until) = changes.min() else { break };
            // How many rows to try at once. It is 0 unless, in their present order, each track switches the light.
            let mut stride = 0;
            while row < until && !active.is_empty() {
                if stride > 0 {
                    let tried = stride.min(until - row);
                    let block = &mut ends[count - 1..count + tried as usize * active.len()];
                    let taken = gather(columns, &active, row, width, block);
                    (row, count) = (row + taken, count + taken as usize * active.len());
                    if taken == tried {
                        stride = (4 * stride).min(MOST_ROWS);
                        continue;
                    }
                }
                let origin = row * width;
                if !active.is_sorted_by_key(|track| column(track, row)) {
                    resort(&mut active, |track| column(track, row));
                }
                let mut winding = 0;
                stride = 1;
                for track in &active {
                    let (end, was_dark) = (origin + column(track, row), winding == 0);
                    winding += track.step;
                    if was_dark == (winding == 0) {
                        stride = 0;
                    } else if ends[..count].last() == Some(&end) {
                        count -= 1;
                    } else {
                        (ends[count], count) = (end, count + 1);
                    }
                }
                (row, stride) = (row + 1, if count > 0 { stride } else { 0 });
            }
            row = until;
        }
        ends.truncate(count);
        if ends.last() != Some(&(width * rows)) {
            ends.push(width * rows);
        }
        let begins_lit = ends[0] == 0;
        ends.drain(..usize::from(begins_lit));
        let mut greys = if begins_lit { [255, 0] } else { [0, 255] }.repeat(ends.len().div_ceil(2));
        greys.truncate(ends.len());
        Mask::new(ends, greys)
    }
}
