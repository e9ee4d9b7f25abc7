//! How versions 3 and 4 begin and end: with a mark, the version and the printer's code, and with a checksum of all.

use std::io::{Seek, Write};

use crc32fast::Hasher;
use layerc_plugin_api::{OutputFile, Result, ensure};
use layerc_text::ascii_line;

use crate::block::Block;
use crate::index::unsupported;
use crate::source::Source;
use crate::writer::place;

pub(crate) const MARK: &str = "CXSW3DV2";
const CHECKSUM_BYTES: u64 = 4;
/// No text of a file is longer.
const MOST_TEXT_BYTES: usize = 1024;
const CHUNK_BYTES: usize = 1 << 20;

/// A text after its length, with a closing zero.
pub(crate) fn text(text: &str) -> Vec<u8> {
    let text: Vec<u8> = ascii_line(text, "").bytes().take(MOST_TEXT_BYTES - 1).chain([0]).collect();
    [&(text.len() as u32).to_be_bytes()[..], &text].concat()
}

pub(crate) fn opening(version: u32, model: &str) -> Vec<u8> {
    [text(MARK), (version as u16).to_be_bytes().into(), text(model)].concat()
}

/// An area as the files state it.
pub(crate) fn area(mm2: f64) -> u32 {
    (1000.0 * mm2).round() as u32
}

/// CRC-32 that starts from 0 and is not inverted, of some bytes and of those that a hasher has seen after them.
pub(crate) fn checksum(head: &[u8], rest: &Hasher) -> [u8; 4] {
    let mut hasher = Hasher::new_with_initial(u32::MAX);
    hasher.update(head);
    hasher.combine(rest);
    (!hasher.finalize()).to_be_bytes()
}

/// A file whose head is written last, since it holds the job's totals.
pub(crate) struct Summed {
    file: OutputFile,
    body: Hasher,
}

impl Summed {
    pub(crate) fn new(mut file: OutputFile, head_bytes: usize) -> Result<Summed> {
        file.seek_relative(head_bytes as i64)?;
        Ok(Summed { file, body: Hasher::new() })
    }

    /// Appends bytes, and gives their address and length.
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<[u32; 2]> {
        self.body.update(bytes);
        place(&mut self.file, bytes)
    }

    pub(crate) fn finish(mut self, head: &[u8]) -> Result<()> {
        self.file.write_all(&checksum(head, &self.body))?;
        self.file.rewind()?;
        Ok(self.file.write_all(head)?)
    }
}

/// Reads the parts of a file one after another.
pub(crate) struct Parts {
    pub file: Source,
    pub at: u64,
}

impl Parts {
    /// Those after the opening, with the version and the printer's code in it.
    pub(crate) fn after_opening(file: Source) -> Result<(Parts, u32, Option<String>)> {
        let mut parts = Parts { file, at: 0 };
        // Only the mark's first six letters are the same in all files.
        if !parts.next(10, "its header")?.has(4, &MARK.as_bytes()[..6]) {
            return Err(unsupported(
                "byte 0: it does not begin as a .cxdlp file, so it is of a format that is not read",
            ));
        }
        parts.at = 0;
        parts.text("its header")?;
        let (version, model) = (parts.next(2, "its header")?.u16(0), parts.text("the printer's code")?);
        Ok((parts, version, model))
    }

    pub(crate) fn next(&mut self, count: usize, what: impl std::fmt::Display) -> Result<Block> {
        let block = self.file.read(self.at, count, what)?;
        self.at += count as u64;
        Ok(block)
    }

    /// The bytes after a length.
    pub(crate) fn counted(&mut self, what: &str) -> Result<Block> {
        let count = self.next(4, what)?.u32(0) as usize;
        ensure!(count <= MOST_TEXT_BYTES, "byte {}: {what} claims {count} bytes", self.at - 4);
        self.next(count, what)
    }

    pub(crate) fn text(&mut self, what: &str) -> Result<Option<String>> {
        self.counted(what).map(|block| block.text(0..block.0.len()))
    }

    pub(crate) fn check_sum(&self) -> Result<()> {
        let (end, mut hasher) = (self.file.length.saturating_sub(CHECKSUM_BYTES), Hasher::new());
        for at in (0..end).step_by(CHUNK_BYTES) {
            hasher.update(&self.file.read::<true>(at, (end - at).min(CHUNK_BYTES as u64) as usize, "its layers")?.0);
        }
        let stated: Block = self.file.read(end, CHECKSUM_BYTES as usize, "its checksum")?;
        ensure!(stated.0 == checksum(&[], &hasher), "byte {end}: its checksum is wrong");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksum_starts_from_zero_and_is_not_inverted() {
        let bit = |sum: u32, _| sum >> 1 ^ if sum & 1 == 1 { 0xedb8_8320 } else { 0 };
        let expected = b"123456789".iter().fold(0, |sum, byte| (0..8).fold(sum ^ u32::from(*byte), bit));
        let mut rest = Hasher::new();
        rest.update(b"56789");
        assert_eq!(checksum(b"1234", &rest), expected.to_be_bytes());
    }
}
