//! Frames as Windows bitmaps.

use layerc_maps::Map;
use layerc_plugin_api::{Result, ensure};

use super::pixels::{check_size, frame_from_bits, frame_from_map};
use crate::frames::Frame;

/// The file header, the information header and a palette of two colours.
const START: usize = 14 + 40 + 8;

fn stride(columns: u32, depth: u32) -> usize {
    (columns * depth).div_ceil(32) as usize * 4
}

/// A one-bit file.
pub fn write(frame: &Frame, [columns, rows]: [u32; 2]) -> Vec<u8> {
    let stride = stride(columns, 1);
    let size = (stride * rows as usize) as u32;
    let (one_plane_one_bit, black, white) = (0x0001_0001, 0, 0x00ff_ffff);
    let fields = [
        START as u32 + size,
        0,
        START as u32,
        40,
        columns,
        rows,
        one_plane_one_bit,
        0,
        size,
        2835,
        2835,
        2,
        2,
        black,
        white,
    ];
    let mut file = [b"BM", fields.map(u32::to_le_bytes).as_flattened()].concat();
    file.resize(START + size as usize, 0);
    for (row, span) in frame.spans(columns) {
        let line = &mut file[START + (rows - 1 - row) as usize * stride..];
        span.for_each(|column| line[column as usize / 8] |= 0x80 >> (column % 8));
    }
    file
}

/// Reads an uncompressed file of 1, 8, 24 or 32 bits.
pub fn read(bytes: &[u8], mirrors: [u32; 2]) -> Result<Frame> {
    let cut = || format!("the BMP file ends early, at byte {}", bytes.len());
    let field = |at: usize| {
        bytes.get(at..).and_then(|rest| rest.first_chunk()).map(|field| u32::from_le_bytes(*field)).ok_or_else(cut)
    };
    let (start, palette, height, depth) =
        (field(10)? as usize, 14 + field(14)? as usize, field(22)? as i32, field(26)? >> 16);
    ensure!(
        palette >= 54 && [1, 8, 24, 32].contains(&depth) && (field(30)? == 0 || depth == 32),
        "the BMP file is compressed or has {depth} bits to a pixel; save it uncompressed with 1, 8 or 24"
    );
    check_size([field(18)?, height.unsigned_abs()], mirrors)?;
    let (stride, [columns, count]) = (stride(mirrors[0], depth), mirrors.map(|count| count as usize));
    let pixels = bytes.get(start..start + stride * count).ok_or_else(cut)?;
    let rows = (0..count).map(|row| &pixels[if height < 0 { row } else { count - 1 - row } * stride..][..stride]);
    let shade = |colour: &[u8]| colour[..3].iter().map(|channel| f32::from(*channel)).sum::<f32>() / 765.0;
    let entry = |index: u8| field(palette + 4 * usize::from(index)).map(|colour| shade(&colour.to_le_bytes()));
    if depth == 1 {
        let shades = [entry(0)?, entry(1)?];
        ensure!(shades == [0.0, 1.0] || shades == [1.0, 0.0], "the BMP file's two colours are not black and white");
        return Ok(frame_from_bits(rows, mirrors, shades[1] == 1.0));
    }
    let pixels = rows.flat_map(|row| row.chunks_exact(depth as usize / 8).take(columns));
    let cells =
        pixels.map(|pixel| if depth == 8 { entry(pixel[0]) } else { Ok(shade(pixel)) }).collect::<Result<_, _>>()?;
    frame_from_map(&Map { size: [columns, count], cells })
}
