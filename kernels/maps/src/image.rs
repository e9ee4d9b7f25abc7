//! Grey PNG files as maps.

use std::io::Cursor;

use layerc_plugin_api::{Result, bail, ensure};
use png::{BitDepth, ColorType, Transformations};

use crate::Map;

/// How a PNG file begins.
pub const SIGNATURE: &[u8] = b"\x89PNG";
/// The most cells of a map.
pub const MOST_CELLS: usize = 1 << 25;

/// A PNG file as numbers from 0 for black to 1 for white.
pub struct Grey {
    /// The pixels, from the top row down. Transparent ones are 0.
    pub map: Map,
    /// Whether it has 16 bits to a pixel.
    pub deep: bool,
    /// The keyword and the text of each text chunk before the pixels.
    pub texts: Vec<(String, String)>,
}

fn damaged(error: png::DecodingError) -> String {
    format!("it is not a whole PNG file: {error}")
}

/// Begins to read a file that is not too large.
pub fn open(bytes: &[u8], transformations: Transformations) -> Result<png::Reader<Cursor<&[u8]>>> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(transformations);
    let reader = decoder.read_info().map_err(damaged)?;
    let (width, height) = reader.info().size();
    let count = u64::from(width) * u64::from(height);
    ensure!(
        count <= MOST_CELLS as u64,
        "it has {width} × {height} pixels, and at most {MOST_CELLS} are read; scale it down"
    );
    // Deflate packs no more than 1032 bytes into one.
    ensure!(count / 8 <= 1032 * bytes.len() as u64, "it is too short for {width} × {height} pixels");
    Ok(reader)
}

/// Reads its pixels.
pub fn pixels(reader: &mut png::Reader<Cursor<&[u8]>>) -> Result<Vec<u8>> {
    let mut pixels = vec![0; reader.output_buffer_size().ok_or("it is too large")?];
    reader.next_frame(&mut pixels).and_then(|_| reader.finish()).map_err(damaged)?;
    Ok(pixels)
}

/// Reads a PNG file of any depth whose pixels are all grey.
pub fn grey(bytes: &[u8]) -> Result<Grey> {
    let mut reader = open(bytes, Transformations::EXPAND)?;
    let (colour, depth) = reader.output_color_type();
    let (deep, size) = (depth == BitDepth::Sixteen, [reader.info().width as usize, reader.info().height as usize]);
    let texts = reader
        .info()
        .uncompressed_latin1_text
        .iter()
        .map(|chunk| (chunk.keyword.clone(), chunk.text.clone()))
        .collect();
    let (channels, step) = (colour.samples(), 1 + usize::from(deep));
    let pixels = pixels(&mut reader)?;
    let mut cells = Vec::with_capacity(size[0] * size[1]);
    for pixel in pixels.chunks_exact(channels * step) {
        let channel = |index: usize| u16::from_be_bytes([pixel[index * step], pixel[index * step + step - 1]]);
        if channels.is_multiple_of(2) && channel(channels - 1) < 1 << 15 {
            cells.push(0.0);
        } else if channels < 3 || (channel(0) == channel(1) && channel(1) == channel(2)) {
            cells.push(f32::from(channel(0)) / 65535.0);
        } else {
            bail!(
                "the pixel in column {}, row {} is coloured; save it in shades of grey",
                cells.len() % size[0],
                cells.len() / size[0]
            );
        }
    }
    Ok(Grey { map: Map { size, cells }, deep, texts })
}

/// A 16-bit PNG file of numbers from 0 to 1, with text chunks. Only 0 becomes black.
pub fn write_grey(map: &Map, texts: &[(&str, String)]) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, map.size[0] as u32, map.size[1] as u32);
    encoder.set_color(ColorType::Grayscale);
    encoder.set_depth(BitDepth::Sixteen);
    encoder.set_compression(png::Compression::Fast);
    texts.iter().try_for_each(|(keyword, text)| encoder.add_text_chunk(keyword.to_string(), text.clone()))?;
    let level = |share: &f32| ((share * 65535.0 + 0.5) as u16).max(u16::from(*share > 0.0)).to_be_bytes();
    encoder.write_header()?.write_image_data(&map.cells.iter().flat_map(level).collect::<Vec<u8>>())?;
    Ok(file)
}
