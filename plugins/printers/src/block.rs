//! Blocks of fields at fixed offsets, so that a writer and its reader name each field by one constant.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use layerc_text::{ascii_line, one_line};

/// A block that is known to be long enough for its fields.
pub(crate) struct Fields<const BIG_ENDIAN: bool>(pub Vec<u8>);

pub(crate) type Block = Fields<true>;
pub(crate) type LittleBlock = Fields<false>;

impl<const BIG_ENDIAN: bool> Fields<BIG_ENDIAN> {
    pub(crate) fn zeros(count: usize) -> Self {
        Fields(vec![0; count])
    }

    pub(crate) fn read(file: &mut (impl Read + Seek), at: u64, count: usize) -> io::Result<Self> {
        let mut block = Self::zeros(count);
        file.seek(SeekFrom::Start(at))?;
        file.read_exact(&mut block.0)?;
        Ok(block)
    }

    /// From the highest byte first to the block's order, and back.
    fn ordered<const N: usize>(mut bytes: [u8; N]) -> [u8; N] {
        if !BIG_ENDIAN {
            bytes.reverse();
        }
        bytes
    }

    pub(crate) fn has(&self, at: usize, bytes: &[u8]) -> bool {
        self.0[at..].starts_with(bytes)
    }

    pub(crate) fn u16(&self, at: usize) -> u32 {
        u16::from_be_bytes(Self::ordered([0, 1].map(|byte| self.0[at + byte]))).into()
    }

    pub(crate) fn u32(&self, at: usize) -> u32 {
        u32::from_be_bytes(Self::ordered([0, 1, 2, 3].map(|byte| self.0[at + byte])))
    }

    /// The decimal number that an `f32` was most likely written for.
    pub(crate) fn f32(&self, at: usize) -> f64 {
        decimal(f32::from_bits(self.u32(at)).into())
    }

    /// Numbers that stand one after another.
    pub(crate) fn f32s<const N: usize>(&self, at: usize) -> [f64; N] {
        std::array::from_fn(|index| self.f32(at + 4 * index))
    }

    /// A field's text up to its first zero, if it has any.
    pub(crate) fn text(&self, field: Range<usize>) -> Option<String> {
        let bytes = self.0[field].split(|byte| *byte == 0).next()?;
        Some(one_line(String::from_utf8_lossy(bytes).trim())).filter(|text| !text.is_empty())
    }

    pub(crate) fn put(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..][..bytes.len()].copy_from_slice(bytes);
    }

    pub(crate) fn put_u16(&mut self, at: usize, number: u32) {
        self.put(at, &Self::ordered((number as u16).to_be_bytes()));
    }

    pub(crate) fn put_u32(&mut self, at: usize, number: u32) {
        self.put(at, &Self::ordered(number.to_be_bytes()));
    }

    /// Puts whole numbers one after another.
    pub(crate) fn put_u32s(&mut self, at: usize, numbers: &[u32]) {
        (at..).step_by(4).zip(numbers).for_each(|(at, number)| self.put_u32(at, *number));
    }

    /// Puts numbers one after another.
    pub(crate) fn put_f32(&mut self, at: usize, numbers: &[f64]) {
        (at..).step_by(4).zip(numbers).for_each(|(at, number)| self.put_u32(at, (*number as f32).to_bits()));
    }

    /// Puts a text into a field of zeros, cut so that it ends in one.
    pub(crate) fn put_text(&mut self, field: Range<usize>, text: &str) {
        self.0[field.start..field.end - 1]
            .iter_mut()
            .zip(ascii_line(text, "").bytes())
            .for_each(|(to, byte)| *to = byte);
    }
}

/// The shortest decimal number that is the same as an `f32`.
pub(crate) fn decimal(number: f64) -> f64 {
    (number as f32).to_string().parse().unwrap_or(f64::NAN)
}
