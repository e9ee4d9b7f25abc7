//! Entry points for fuzzers: each reads any bytes, and must neither panic nor hang.

use std::io::Cursor;

use layerc_plugin_api::{Result, Screen};

use crate::index::Index;

fn screen() -> Screen {
    Screen::new([24, 32], [0.25; 2], 1)
}

fn read_all(index: Result<Index>) {
    if let Ok(layers) = index.and_then(Index::layers) {
        layers.index.description.json();
        let _ = (0..layers.plan.layer_count()).try_for_each(|layer| layers.mask(layer).map(drop));
    }
}

/// A `.goo` file.
pub fn goo(bytes: &[u8]) {
    read_all(crate::goo::read::open(Cursor::new(bytes.to_vec()), &screen()));
}

/// The runs of one layer of a `.goo` file. They are given the checksum that a fuzzer would seldom find.
pub fn goo_runs(bytes: &[u8]) {
    let _ = crate::goo::runs::decode(&crate::goo::runs::framed(bytes), 1 << 16);
}

/// A `.ctb` file.
pub fn ctb(bytes: &[u8]) {
    read_all(crate::ctb::read::open(Cursor::new(bytes.to_vec()), &screen()));
    let _ = crate::ctb::runs::decode(bytes, 1 << 16);
}

/// One of Anycubic's binary files.
pub fn anycubic(bytes: &[u8]) {
    read_all(crate::anycubic::read::open(Cursor::new(bytes.to_vec()), &screen()));
    let _ = crate::anycubic::runs::decode(bytes, 1 << 16);
}

/// One of Anycubic's zip archives, or a layer of outlines.
pub fn anycubic_zip(bytes: &[u8]) {
    read_all(crate::anycubic_zip::read::open(zipped(bytes), &screen()));
    let _ = crate::anycubic_zip::outlines::decode(bytes, &screen());
}

/// A `.cxdlp` file of either version, without its checksum.
pub fn cxdlp(bytes: &[u8]) {
    let checksum = crate::cxdlp::frame::checksum(bytes, &crc32fast::Hasher::new());
    read_all(crate::cxdlp4::read::open(Cursor::new([bytes, &checksum].concat()), &screen()));
    let _ = crate::cxdlp::lines::decode(bytes, screen().pixels);
}

/// A `.nanodlp` archive.
pub fn nanodlp(bytes: &[u8]) {
    read_all(crate::nanodlp::read::open(zipped(bytes), &screen()));
}

/// An archive of entries that each follow a mark, their name and a line's end, so that a change breaks no checksum.
/// Bytes without the mark are the archive themselves.
fn zipped(bytes: &[u8]) -> Cursor<Vec<u8>> {
    const MARK: &[u8] = b"@entry ";
    let mut starts: Vec<_> = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(MARK)).collect();
    if starts.is_empty() {
        return Cursor::new(bytes.to_vec());
    }
    starts.push(bytes.len());
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for ends in starts.windows(2) {
        let mut parts = bytes[ends[0] + MARK.len()..ends[1]].splitn(2, |byte| *byte == b'\n');
        let (name, data) =
            (String::from_utf8_lossy(parts.next().unwrap_or_default()), parts.next().unwrap_or_default());
        let _ = crate::archive::prepared(&name, data, false).map(|entry| archive.add_prepared_file(entry));
    }
    archive.finish().unwrap_or_default()
}

/// An `.sl1` or `.sl1s` archive.
pub fn sl1(bytes: &[u8]) {
    read_all(crate::sl1::read::open(Cursor::new(bytes.to_vec()), &screen()));
}

/// A PNG image. Its chunks' checksums are mended first.
pub fn png(bytes: &[u8]) {
    let (mut file, mut at) = (bytes.to_vec(), 8);
    while let Some(length) =
        file.get(at..).and_then(|rest| rest.first_chunk()).map(|length| u32::from_be_bytes(*length))
        && let Some((named, checksum)) =
            file.get_mut(at + 4..at + 12 + length as usize).and_then(|chunk| chunk.split_last_chunk_mut())
    {
        *checksum = crc32fast::hash(named).to_be_bytes();
        at += 12 + length as usize;
    }
    if let Ok(pixels) = crate::png::size(&file)
        && pixels.iter().all(|count| (1..=4096).contains(count))
    {
        let _ = crate::png::read(&file, pixels);
        let _ = crate::png::read_packed(&file, [3 * pixels[0], pixels[1]]);
    }
}

/// The table of a PNG stack.
pub fn stack_table(bytes: &[u8]) {
    let _ = crate::png_stack::table(bytes);
}
