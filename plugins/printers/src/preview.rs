//! Turns the job's picture into the forms in which printers take it.

use layerc_lcd::Picture;
use layerc_plugin_api::{Call, Result, ensure};

/// The picture at a writer's port `picture`, or an empty one.
pub(crate) fn picture(call: &Call) -> Result<Picture> {
    let picture: Picture = call.optional_input("picture")?.unwrap_or_default();
    let (side, count) = (u64::from(picture.side_px), picture.rgba.len() as u64);
    ensure!(side * side == count, "the picture is {side} pixels wide and has {count}; check the stage that made it");
    Ok(picture)
}

/// The picture as large as fits in the middle of an image, each pixel the mean of those that it covers.
fn fitted(picture: &Picture, [columns, rows]: [usize; 2]) -> Vec<[u8; 4]> {
    let (from, to) = (picture.side_px as usize, columns.min(rows));
    let mut image = vec![[0; 4]; columns * rows];
    if from == 0 {
        return image;
    }
    let span = |index: usize| index * from / to..((index + 1) * from / to).max(index * from / to + 1);
    let spans: Vec<_> = (0..to).map(span).collect();
    let mut sums = vec![[0u32; 4]; from];
    for (line, band) in image.chunks_mut(columns).skip((rows - to) / 2).zip(&spans) {
        sums.fill([0; 4]);
        for source in picture.rgba[band.start * from..band.end * from].chunks(from) {
            let pairs = sums.as_flattened_mut().iter_mut().zip(source.as_flattened());
            pairs.for_each(|(sum, byte)| *sum += u32::from(*byte));
        }
        for (pixel, span) in line[(columns - to) / 2..].iter_mut().zip(&spans) {
            let total = sums[span.clone()].iter().fold([0; 4], |a, b| [0, 1, 2, 3].map(|k| a[k] + b[k]));
            if total[3] > 0 {
                *pixel = total.map(|sum| (sum / (band.len() * span.len()) as u32) as u8);
            }
        }
    }
    image
}

/// On black, as words of 5, 6 and 5 bits with red highest.
pub(crate) fn words565(picture: &Picture, size: [usize; 2]) -> impl Iterator<Item = u16> {
    let word = |[r, g, b, _]: [u8; 4]| u16::from(r >> 3) << 11 | u16::from(g >> 2) << 5 | u16::from(b >> 3);
    fitted(picture, size).into_iter().map(word)
}

/// A square of those words, big-endian.
pub(crate) fn rgb565(picture: &Picture, side: usize) -> Vec<u8> {
    words565(picture, [side; 2]).flat_map(u16::to_be_bytes).collect()
}

/// As a PNG file with a clear background.
pub(crate) fn png(picture: &Picture, size: [usize; 2]) -> Result<Vec<u8>> {
    let mut image = fitted(picture, size);
    for [colour @ .., opacity] in image.iter_mut().filter(|pixel| (1..255).contains(&pixel[3])) {
        *colour = colour.map(|part| (u32::from(part) * 255 / u32::from(*opacity)).min(255) as u8);
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size[0] as u32, size[1] as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_deflate_compression(png::DeflateCompression::Level(2));
    encoder.set_filter(png::Filter::Up);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(image.as_flattened())?;
    writer.finish()?;
    Ok(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smaller_pixel_is_the_mean_and_stands_in_the_middle() {
        let picture = Picture::new(2, vec![[200, 0, 0, 255], [0; 4], [200, 0, 40, 255], [0; 4]]);
        assert_eq!(fitted(&picture, [3, 1]), [[0; 4], [100, 0, 10, 127], [0; 4]]);
        assert_eq!(rgb565(&picture, 1), [12 << 3, 1]);
    }
}
