//! Blocks of big-endian fields at fixed offsets, so that a writer and its reader name each field by one constant.

use std::io::{self, Read, Seek, SeekFrom};

use layerc_text::ascii_line;

/// A block that is known to be long enough for its fields.
pub(crate) struct Block(pub Vec<u8>);

impl Block {
    pub(crate) fn read(file: &mut (impl Read + Seek), at: u64, count: usize) -> io::Result<Block> {
        let mut bytes = vec![0; count];
        file.seek(SeekFrom::Start(at))?;
        file.read_exact(&mut bytes)?;
        Ok(Block(bytes))
    }

    pub(crate) fn has(&self, at: usize, bytes: &[u8]) -> bool {
        self.0[at..].starts_with(bytes)
    }

    pub(crate) fn u16(&self, at: usize) -> u32 {
        u32::from(self.0[at]) << 8 | u32::from(self.0[at + 1])
    }

    pub(crate) fn u32(&self, at: usize) -> u32 {
        self.u16(at) << 16 | self.u16(at + 2)
    }

    /// The decimal number that an `f32` was most likely written for.
    pub(crate) fn f32(&self, at: usize) -> f64 {
        f32::from_bits(self.u32(at)).to_string().parse().unwrap_or(f64::NAN)
    }

    pub(crate) fn put(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..][..bytes.len()].copy_from_slice(bytes);
    }

    pub(crate) fn put_u16(&mut self, at: usize, number: u32) {
        self.put(at, &(number as u16).to_be_bytes());
    }

    pub(crate) fn put_u32(&mut self, at: usize, number: u32) {
        self.put(at, &number.to_be_bytes());
    }

    /// Puts numbers one after another.
    pub(crate) fn put_f32(&mut self, at: usize, numbers: &[f64]) {
        (at..).step_by(4).zip(numbers).for_each(|(at, number)| self.put(at, &(*number as f32).to_be_bytes()));
    }

    /// Puts a text into a field of zeros, cut so that it ends in one.
    pub(crate) fn put_text(&mut self, field: std::ops::Range<usize>, text: &str) {
        self.0[field.start..field.end - 1]
            .iter_mut()
            .zip(ascii_line(text, "").bytes())
            .for_each(|(to, byte)| *to = byte);
    }
}
