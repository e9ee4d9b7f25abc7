//! Reads a PNG image as a mask. Grey images of 8 bits or 1, as slicers write them, never become pixels.

mod inflate;

use inflate::inflate;
use layerc_plugin_api::{Mask, Result, ensure};
use layerc_runs::RunWriter;

use crate::index::{MOST_RUNS, unsupported};

/// Where a file states its kind of colour, and two such kinds.
const COLOUR: usize = 25;
const RGB: u8 = 2;
const RGBA: u8 = 6;

/// A row's bytes, as where each run ends and what it holds.
type Row = Vec<(u32, u8)>;

/// The columns and rows of an image.
pub(crate) fn size(file: &[u8]) -> Result<[u32; 2]> {
    ensure!(file.len() >= 33 && file.starts_with(b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR"), "it is not a PNG image");
    Ok([16, 20].map(|at| u32::from_be_bytes([file[at], file[at + 1], file[at + 2], file[at + 3]])))
}

/// The mask of an image that must have the screen's columns and rows.
pub(crate) fn read(file: &[u8], pixels: [u32; 2]) -> Result<Mask> {
    read_as(file, pixels, false)
}

/// The same, or that of a colour image a third as wide, whose red, green and blue are three pixels.
pub(crate) fn read_packed(file: &[u8], pixels: [u32; 2]) -> Result<Mask> {
    read_as(file, pixels, 3 * u64::from(size(file)?[0]) == u64::from(pixels[0]) && matches!(file[COLOUR], RGB | RGBA))
}

/// Makes such an image of a grey one that `layerc_runs::png` wrote. Its filters look only upwards, so the rows' bytes stay.
pub(crate) fn pack_in_threes(file: &mut [u8], columns: u32) {
    file[16..20].copy_from_slice(&(columns / 3).to_be_bytes());
    file[COLOUR] = RGB;
    let checksum = crc32fast::hash(&file[12..29]);
    file[29..33].copy_from_slice(&checksum.to_be_bytes());
}

fn read_as(file: &[u8], pixels: [u32; 2], in_threes: bool) -> Result<Mask> {
    let ([columns, rows], found) = (pixels, size(file)?);
    let stream = image_data(file)?;
    if found != [if in_threes { columns / 3 } else { columns }, rows] {
        return Err(unsupported(format!(
            "it has {} × {} pixels, but the screen {columns} × {rows}",
            found[0], found[1]
        )));
    }
    let packed = match file[24..29] {
        [8, 0, 0, 0, 0] => false,
        [1, 0, 0, 0, 0] => true,
        [8, RGB, 0, 0, 0] if in_threes => false,
        _ => return read_any(file, pixels, in_threes),
    };
    let width = if packed { columns.div_ceil(8) } else { columns };
    let bytes = inflate(&stream, (width + 1) * rows)?.runs;

    let (mut mask, mut next, mut runs) = (RunWriter::default(), 0, 0);
    let (mut row, mut above, mut spare) = (Row::new(), vec![(width, 0)], Row::new());
    for line in 0..rows {
        let start = line * (width + 1) + 1;
        next += usize::from(bytes[next].0 < start);
        let filter = bytes[next].1;
        next += usize::from(bytes[next].0 == start);
        row.clear();
        while bytes[next].0 < start + width {
            row.push((bytes[next].0 - start, bytes[next].1));
            next += 1;
        }
        row.push((width, bytes[next].1));
        ensure!(filter <= 4, "row {line} has the unknown filter {filter}");
        if in_threes && !matches!(filter, 0 | 2) {
            return read_any(file, pixels, in_threes);
        } else if filter > 0 {
            unfilter(filter, &row, &above, &mut spare);
            std::mem::swap(&mut row, &mut spare);
        }
        if packed {
            unpack(&row, line * columns, columns, &mut mask);
        } else {
            row.iter().for_each(|(end, grey)| mask.fill_to(line * columns + end, *grey));
        }
        runs += if packed { 8 * row.len() } else { row.len() };
        ensure!(runs <= MOST_RUNS, "it is noise, with more runs than a mask can have");
        std::mem::swap(&mut row, &mut above);
    }
    Ok(mask.finish())
}

/// The compressed stream, from chunks whose checksums hold.
fn image_data(file: &[u8]) -> Result<Vec<u8>> {
    let (mut at, mut stream) = (8, Vec::new());
    loop {
        let length = file[at..].first_chunk().map(|length| u32::from_be_bytes(*length) as usize);
        let chunk = length.and_then(|length| file.get(at + 4..(at + 12).checked_add(length)?)?.split_last_chunk());
        let (named, checksum) = chunk.ok_or_else(|| format!("it ends within the chunk at byte {at}"))?;
        ensure!(crc32fast::hash(named) == u32::from_be_bytes(*checksum), "the chunk at byte {at} has a wrong checksum");
        match named.split_at(4) {
            (b"IDAT", data) => stream.extend_from_slice(data),
            (b"IEND", _) => return Ok(stream),
            _ => {}
        }
        at += named.len() + 8;
    }
}

/// Undoes a filter. Where neither row changes, the result soon settles, and the rest is one run.
fn unfilter(filter: u8, filtered: &Row, above: &Row, row: &mut Row) {
    row.clear();
    let (mut i, mut j, mut at, mut left, mut corner) = (0, 0, 0, 0u8, 0u8);
    while let (Some(&(filtered_end, step)), Some(&(above_end, up))) = (filtered.get(i), above.get(j)) {
        let end = filtered_end.min(above_end);
        while at < end {
            let byte = step.wrapping_add(match filter {
                1 => left,
                2 => up,
                3 => left.midpoint(up),
                _ => paeth(left, up, corner),
            });
            at = if filter == 2 || (byte == left && up == corner) { end } else { at + 1 };
            (left, corner) = (byte, up);
            match row.last_mut() {
                Some(last) if last.1 == byte => last.0 = at,
                _ => row.push((at, byte)),
            }
        }
        (i, j) = (i + usize::from(filtered_end == end), j + usize::from(above_end == end));
    }
}

fn paeth(left: u8, up: u8, corner: u8) -> u8 {
    let guess = i32::from(left) + i32::from(up) - i32::from(corner);
    [left, up, corner].into_iter().min_by_key(|byte| guess.abs_diff(i32::from(*byte))).unwrap_or(left)
}

/// Writes a row of eight pixels to a byte, the first one highest.
fn unpack(row: &Row, origin: u32, columns: u32, mask: &mut RunWriter) {
    let mut start = 0;
    for &(end, byte) in row {
        let end = (8 * end).min(columns);
        match byte {
            0 | 255 => mask.fill_to(origin + end, byte),
            _ => (start..end).for_each(|x| mask.fill_to(origin + x + 1, if byte << (x % 8) >= 128 { 255 } else { 0 })),
        }
        start = end;
    }
}

/// Reads any other kind of image through its pixels. Of colours, the brightest counts, unless each is a pixel.
fn read_any(file: &[u8], [columns, rows]: [u32; 2], in_threes: bool) -> Result<Mask> {
    let mut decoder = png::Decoder::new(std::io::Cursor::new(file));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    if reader.info().interlaced {
        return Err(unsupported("it is an interlaced PNG, which is not read; save it without interlacing"));
    }
    let channels = reader.output_color_type().0.samples();
    let (mut mask, mut end, mut runs) = (RunWriter::default(), 0, 0);
    while let Some(row) = reader.next_row()? {
        let mut before = 0;
        let mut put = |grey: u8| {
            (end, runs) = (end + 1, runs + usize::from(grey != std::mem::replace(&mut before, grey)));
            mask.fill_to(end, grey);
        };
        for pixel in row.data().chunks_exact(channels) {
            match *pixel {
                [red, green, blue, ..] if in_threes => [red, green, blue].into_iter().for_each(&mut put),
                [red, green, blue, ..] => put(red.max(green).max(blue)),
                _ => put(pixel[0]),
            }
        }
        ensure!(runs <= MOST_RUNS, "it is noise, with more runs than a mask can have");
    }
    ensure!(end == columns * rows, "it holds fewer pixels than its header says");
    Ok(mask.finish())
}

#[cfg(test)]
mod tests {
    use layerc_runs::{Depth, from_pixels, to_pixels};
    use png::{ColorType, Filter};
    use proptest::prelude::*;

    use super::*;
    use crate::seeded;

    fn encode(bytes: &[u8], [columns, rows]: [u32; 2], colour: ColorType, filter: Filter) -> Vec<u8> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, columns, rows);
        encoder.set_color(colour);
        encoder.set_filter(filter);
        encoder.write_header().unwrap().write_image_data(bytes).unwrap();
        file
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn reads_the_pixels_that_another_encoder_wrote_with_any_filter(
            runs in prop::collection::vec((1..90usize, prop_oneof![Just(0), Just(255), any::<u8>()]), 1..60),
            columns in 1..120usize,
        ) {
            let mut pixels: Vec<u8> = runs.into_iter().flat_map(|(count, grey)| vec![grey; count]).collect();
            pixels.resize(pixels.len().next_multiple_of(columns), 0);
            let size = [columns as u32, (pixels.len() / columns) as u32];
            for filter in [Filter::NoFilter, Filter::Sub, Filter::Up, Filter::Avg, Filter::Paeth, Filter::Adaptive] {
                prop_assert_eq!(&to_pixels(&read(&encode(&pixels, size, ColorType::Grayscale, filter), size).unwrap()), &pixels);
            }
            let blue: Vec<u8> = pixels.iter().flat_map(|grey| [0, 0, *grey]).collect();
            prop_assert_eq!(&to_pixels(&read(&encode(&blue, size, ColorType::Rgb, Filter::Sub), size).unwrap()), &pixels);
            let (thrice, wide) = (pixels.repeat(3), [3 * size[0], size[1]]);
            let mut own = layerc_runs::png(&from_pixels(&thrice), wide, Depth::Eight);
            pack_in_threes(&mut own, wide[0]);
            prop_assert_eq!(&to_pixels(&read_any(&own, wide, true).unwrap()), &thrice);
            for file in [own, encode(&thrice, size, ColorType::Rgb, Filter::Paeth)] {
                prop_assert_eq!(&to_pixels(&read_packed(&file, wide).unwrap()), &thrice);
            }
            let bits: Vec<u8> = pixels.iter().map(|grey| if *grey < 128 { 0 } else { 255 }).collect();
            prop_assert_eq!(to_pixels(&read(&layerc_runs::png(&from_pixels(&pixels), size, Depth::One), size).unwrap()), bits);
        }
    }

    #[test]
    fn any_cut_or_flipped_bit_is_refused() {
        let file = encode(&[7; 12], [4, 3], ColorType::Grayscale, Filter::Up);
        for at in 0..file.len() {
            let mut flipped = file.clone();
            flipped[at] ^= 4;
            assert!(read(&file[..at], [4, 3]).is_err() && read(&flipped, [4, 3]).is_err(), "{at}");
        }
    }
}
