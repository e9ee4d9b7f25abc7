//! An image as lit lines down its columns, both ways. The work is in proportion to the runs and the lines.

use layerc_plugin_api::Mask;
use layerc_runs::RunWriter;

use crate::code::Damage;
use crate::index::MOST_RUNS;

/// A line has 13 bits for its first row, 13 for its last, 14 for its column and 8 for its grey.
pub(super) const LINE_BYTES: usize = 6;
pub(super) const MOST_PIXELS: [u32; 2] = [1 << 14, 1 << 13];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    column: u32,
    first: u32,
    last: u32,
    grey: u8,
}

impl Line {
    fn bytes(self) -> [u8; LINE_BYTES] {
        let [first, last, column] = [self.first, self.last, self.column].map(u64::from);
        let [_, _, bytes @ ..] = (first << 35 | last << 22 | column << 8 | u64::from(self.grey)).to_be_bytes();
        bytes
    }

    fn of(bytes: &[u8]) -> Line {
        let bits = bytes.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
        let field = |shift: u32, count: u32| (bits >> shift) as u32 % count;
        let [columns, rows] = MOST_PIXELS;
        Line { column: field(8, columns), first: field(35, rows), last: field(22, rows), grey: bits as u8 }
    }
}

/// Appends a mask's lines, from the first column to the last. A line ends wherever a pixel differs from the one above it.
pub(super) fn encode(out: &mut Vec<u8>, mask: &Mask, columns: u32) {
    let (mut lines, mut firsts, mut counts) = (Vec::new(), vec![0; columns as usize], vec![0; columns as usize + 1]);
    // The image with a dark row after it, beside itself with a dark row before it.
    let (ends, greys, total) = (&*mask.run_ends, &*mask.greys, mask.pixel_count() + columns);
    let (mut own, mut above, mut at, mut row) = (0, 0, 0, 0);
    while at < total {
        let (own_end, own_grey) = ends.get(own).map_or((total, 0), |end| (*end, greys[own]));
        let (above_end, grey) = if above == 0 { (columns, 0) } else { (ends[above - 1] + columns, greys[above - 1]) };
        let end = own_end.min(above_end);
        for pixel in if own_grey == grey { end..end } else { at..end } {
            if pixel >= (row + 1) * columns {
                row = pixel / columns;
            }
            let column = pixel - row * columns;
            let first = std::mem::replace(&mut firsts[column as usize], row);
            if grey > 0 {
                lines.push(Line { column, first, last: row - 1, grey });
                counts[column as usize + 1] += 1;
            }
        }
        (own, above, at) = (own + usize::from(own_end == end), above + usize::from(above_end == end), end);
    }
    (1..counts.len()).for_each(|column| counts[column] += counts[column - 1]);
    let start = out.len();
    out.resize(start + LINE_BYTES * lines.len(), 0);
    let (sorted, _) = out[start..].as_chunks_mut();
    for line in lines {
        sorted[counts[line.column as usize]] = line.bytes();
        counts[line.column as usize] += 1;
    }
}

/// Where lines begin and end: each pixel that differs from the one above it, with its grey, in the image's order.
fn changes(bytes: &[u8], [columns, rows]: [u32; 2]) -> Result<Vec<(u32, u8)>, Damage> {
    if bytes.len() > LINE_BYTES * MOST_RUNS {
        return Err(Damage { offset: 0, why: Damage::NOISE });
    }
    let mut lines: Vec<_> = bytes.chunks_exact(LINE_BYTES).map(Line::of).collect();
    if let Some(index) =
        lines.iter().position(|line| line.column >= columns || line.last >= rows || line.first > line.last)
    {
        return Err(Damage { offset: LINE_BYTES * index, why: "has a line that does not lie on the screen" });
    }
    lines.sort_unstable();
    let mut changes = Vec::with_capacity(2 * lines.len());
    for (index, line) in lines.iter().enumerate() {
        let next_first = lines.get(index + 1).filter(|next| next.column == line.column).map(|next| next.first);
        if next_first.is_some_and(|first| first <= line.last) {
            return Err(Damage { offset: 0, why: "has lines that overlap" });
        }
        changes.push((line.first * columns + line.column, line.grey));
        if next_first != Some(line.last + 1) {
            changes.push(((line.last + 1) * columns + line.column, 0));
        }
    }
    changes.sort_unstable_by_key(|(pixel, _)| *pixel);
    Ok(changes)
}

pub(crate) fn decode(bytes: &[u8], pixels @ [columns, rows]: [u32; 2]) -> Result<Mask, Damage> {
    let mut changes = changes(bytes, pixels)?.into_iter().peekable();
    // Each row is the one above it with its changes, as the column where each run ends and its grey.
    let (mut mask, mut above, mut row, mut count) = (RunWriter::default(), vec![(columns, 0)], Vec::new(), 0);
    for origin in (0..rows).map(|row| row * columns) {
        let mut put = |end: u32, grey: u8| match row.last_mut() {
            Some((last_end, last_grey)) if *last_grey == grey || *last_end == end => *last_end = end,
            _ => row.extend((end > 0).then_some((end, grey))),
        };
        for (end, grey) in above.drain(..) {
            while let Some((pixel, own)) = changes.next_if(|(pixel, _)| *pixel < origin + end) {
                put(pixel - origin, grey);
                put(pixel - origin + 1, own);
            }
            put(end, grey);
        }
        count += row.len();
        if count > MOST_RUNS {
            return Err(Damage { offset: 0, why: Damage::NOISE });
        }
        row.iter().for_each(|(end, grey)| mask.fill_to(origin + end, *grey));
        std::mem::swap(&mut row, &mut above);
    }
    Ok(mask.finish())
}

#[cfg(test)]
mod tests {
    use layerc_runs::from_pixels;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn line_has_its_rows_then_its_column_then_its_grey() {
        let line = Line { column: 0x2001, first: 0x1001, last: 0x1003, grey: 7 };
        assert_eq!(line.bytes(), [0x80, 0x0c, 0x00, 0xe0, 0x01, 7]);
    }

    #[test]
    fn lines_that_overlap_or_leave_the_screen_are_damage() {
        let line = |first, last| Line { column: 1, first, last, grey: 9 }.bytes();
        let why = |lines: &[[u8; 6]]| decode(lines.as_flattened(), [2, 5]).unwrap_err().why;
        assert_eq!(why(&[line(2, 4), line(0, 2)]), "has lines that overlap");
        assert_eq!(why(&[line(2, 5)]), "has a line that does not lie on the screen");
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn lines_are_the_lit_runs_of_each_column_and_read_back((pixels, size) in crate::any_image()) {
            prop_assume!(size[1] <= MOST_PIXELS[1]);
            let (mask, mut bytes, mut expected) = (from_pixels(&pixels), Vec::new(), Vec::new());
            for column in 0..size[0] {
                let down: Vec<u8> = pixels.iter().skip(column as usize).step_by(size[0] as usize).copied().collect();
                let down = from_pixels(&down);
                let lit = down.runs().filter(|(_, grey)| *grey > 0);
                expected.extend(lit.flat_map(|(rows, grey)| Line { column, first: rows.start, last: rows.end - 1, grey }.bytes()));
            }
            encode(&mut bytes, &mask, size[0]);
            prop_assert_eq!(&bytes, &expected);
            prop_assert_eq!(decode(&bytes, size), Ok(mask));
        }
    }
}
