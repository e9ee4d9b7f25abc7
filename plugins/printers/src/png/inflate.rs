//! Inflates a zlib stream (RFC 1950 and 1951) to runs of equal bytes, in time that follows its compressed size.
//!
//! A general inflater would write, and a second pass would read, every pixel of a screen that is nearly all black.

use crate::index::MOST_RUNS;

/// Bytes, as where each run ends and what it holds.
#[derive(Default)]
pub(super) struct ByteRuns {
    pub(super) runs: Vec<(u32, u8)>,
    length: u32,
}

type Result<T> = std::result::Result<T, &'static str>;

impl ByteRuns {
    #[inline]
    fn push(&mut self, byte: u8, count: u32) {
        self.length += count;
        match self.runs.last_mut() {
            Some(last) if last.1 == byte => last.0 = self.length,
            _ => self.runs.push((self.length, byte)),
        }
    }

    /// Repeats `count` bytes from `distance` back.
    #[inline]
    fn copy(&mut self, distance: u32, mut count: u32) -> Result<()> {
        let mut from = self.length.checked_sub(distance).ok_or("a copy reaches before the start")?;
        let last = self.runs.len() - 1;
        let mut index = if last == 0 || self.runs[last - 1].0 <= from {
            last
        } else {
            let earliest = last.saturating_sub(distance as usize);
            earliest + self.runs[earliest..].partition_point(|run| run.0 <= from)
        };
        while count > 0 {
            let (end, byte) = self.runs[index];
            let taken = if index + 1 == self.runs.len() { count } else { count.min(end - from) };
            self.push(byte, taken);
            (from, count, index) = (from + taken, count - taken, index + 1);
        }
        Ok(())
    }

    fn adler32(&self) -> u32 {
        const PRIME: u64 = 65_521;
        let (mut start, mut a, mut b) = (0, 1, 0);
        for &(end, byte) in &self.runs {
            let (count, byte) = (u64::from(end - std::mem::replace(&mut start, end)), u64::from(byte));
            b = (b + a * count + count * (count + 1) / 2 % PRIME * byte) % PRIME;
            a = (a + count * byte) % PRIME;
        }
        (b << 16 | a) as u32
    }
}

struct Bits<'a> {
    bytes: &'a [u8],
    /// How many bits have been read. Beyond the bytes, zeros are read.
    at: usize,
}

impl Bits<'_> {
    /// At least the next 56 bits.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.at / 8..).unwrap_or_default();
        let word = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
        u64::from_le_bytes(word) >> (self.at % 8)
    }

    #[inline]
    fn take(&mut self, count: u32) -> u32 {
        let bits = self.peek() & ((1 << count) - 1);
        self.at += count as usize;
        bits as u32
    }

    fn check(&self) -> Result<()> {
        if self.at <= 8 * self.bytes.len() { Ok(()) } else { Err("the compressed data ends early") }
    }
}

const TABLE_BITS: u32 = 9;

/// A canonical Huffman code.
struct Code {
    /// For each value of the next bits, 16 × the symbol + the length of its code; 0 if that is longer.
    table: [u16; 1 << TABLE_BITS],
    counts: [u32; 16],
    symbols: Vec<u16>,
}

impl Code {
    fn new(lengths: &[u8]) -> Result<Code> {
        let mut symbols: Vec<u16> =
            (0..).zip(lengths).filter(|(_, length)| **length > 0).map(|(symbol, _)| symbol).collect();
        symbols.sort_by_key(|symbol| lengths[usize::from(*symbol)]);
        let (mut table, mut counts, mut next) = ([0; 1 << TABLE_BITS], [0; 16], 0u32);
        for &symbol in &symbols {
            let length = lengths[usize::from(symbol)];
            counts[usize::from(length)] += 1;
            if next >= 1 << 15 {
                return Err("a Huffman code has too many symbols");
            }
            if u32::from(length) <= TABLE_BITS {
                let first = (next.reverse_bits() >> 17) as usize;
                table[first..]
                    .iter_mut()
                    .step_by(1 << length)
                    .for_each(|entry| *entry = symbol << 4 | u16::from(length));
            }
            next += 1 << (15 - length);
        }
        Ok(Code { table, counts, symbols })
    }

    #[inline]
    fn read(&self, bits: &mut Bits) -> Result<u32> {
        let entry = self.table[bits.peek() as usize % self.table.len()];
        if entry > 0 {
            bits.at += usize::from(entry & 15);
            return Ok(u32::from(entry >> 4));
        }
        let (mut code, mut skipped) = (0, 0);
        for count in &self.counts[1..] {
            code = code << 1 | bits.take(1);
            if code < *count {
                return Ok(self.symbols[(skipped + code) as usize].into());
            }
            (code, skipped) = (code - count, skipped + count);
        }
        Err("a code stands for no symbol")
    }
}

/// Reads the codes of literals and of distances that a block begins with.
fn read_codes(bits: &mut Bits) -> Result<[Code; 2]> {
    let (literals, distances, listed) =
        (bits.take(5) as usize + 257, bits.take(5) as usize + 1, bits.take(4) as usize + 4);
    let mut meta = [0; 19];
    for symbol in &[16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15][..listed] {
        meta[*symbol] = bits.take(3) as u8;
    }
    let (meta, mut lengths) = (Code::new(&meta)?, Vec::new());
    while lengths.len() < literals + distances {
        let (length, count) = match meta.read(bits)? {
            16 => (*lengths.last().ok_or("a code length repeats nothing")?, 3 + bits.take(2)),
            17 => (0, 3 + bits.take(3)),
            18 => (0, 11 + bits.take(7)),
            length => (length as u8, 1),
        };
        lengths.extend((0..count).map(|_| length));
    }
    Ok([Code::new(&lengths[..literals])?, Code::new(&lengths[literals..literals + distances])?])
}

fn fixed_codes() -> Result<[Code; 2]> {
    let lengths = [(144, 8), (112, 9), (24, 7), (8, 8)].map(|(count, length)| vec![length; count]).concat();
    Ok([Code::new(&lengths)?, Code::new(&[5; 30])?])
}

/// The bytes of a stream that must hold exactly `length` of them, under 2³¹.
pub(super) fn inflate(stream: &[u8], length: u32) -> Result<ByteRuns> {
    let (mut bits, mut out) = (Bits { bytes: stream, at: 0 }, ByteRuns::default());
    let (method, flags) = (bits.take(8), bits.take(8));
    if method & 15 != 8 || flags & 32 != 0 || !(method << 8 | flags).is_multiple_of(31) {
        return Err("the data is not deflated");
    }
    let check = |bits: &Bits, out: &ByteRuns| match () {
        () if out.length > length => Err("it holds more pixels than its header says"),
        () if out.runs.len() > MOST_RUNS => Err("it is noise, with more runs than a mask can have"),
        () => bits.check(),
    };
    let (fixed, mut last) = (std::cell::LazyCell::new(fixed_codes), false);
    while !last {
        last = bits.take(1) == 1;
        let own;
        let [literals, distances] = match bits.take(2) {
            0 => {
                bits.at = bits.at.next_multiple_of(8);
                let count = bits.take(16);
                if count ^ bits.take(16) != 0xffff {
                    return Err("a stored block has a wrong length");
                }
                (0..count).for_each(|_| out.push(bits.take(8) as u8, 1));
                check(&bits, &out)?;
                continue;
            }
            1 => fixed.as_ref().map_err(|error| *error)?,
            2 => {
                own = read_codes(&mut bits)?;
                &own
            }
            _ => return Err("a block is of no known kind"),
        };
        loop {
            check(&bits, &out)?;
            let count = match literals.read(&mut bits)? {
                byte @ ..256 => {
                    out.push(byte as u8, 1);
                    continue;
                }
                256 => break,
                symbol @ ..265 => symbol - 254,
                symbol @ ..285 => {
                    3 + ((4 + (symbol - 261) % 4) << ((symbol - 261) / 4)) + bits.take((symbol - 261) / 4)
                }
                285 => 258,
                _ => return Err("a copy has no known length"),
            };
            let distance = match distances.read(&mut bits)? {
                symbol @ ..4 => symbol + 1,
                symbol @ ..30 => 1 + ((2 + symbol % 2) << (symbol / 2 - 1)) + bits.take(symbol / 2 - 1),
                _ => return Err("a copy has no known distance"),
            };
            out.copy(distance, count)?;
        }
    }
    bits.at = bits.at.next_multiple_of(8);
    let checksum = bits.take(32).swap_bytes();
    bits.check()?;
    match () {
        () if out.length != length => Err("it holds fewer pixels than its header says"),
        () if checksum != out.adler32() => Err("its pixels do not match their checksum"),
        () => Ok(out),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use proptest::prelude::*;

    use super::*;
    use crate::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn inflates_what_zlib_deflates_and_refuses_any_part_of_it(
            runs in prop::collection::vec((prop_oneof![1..4usize, 1..700usize], prop_oneof![0..3u8, any::<u8>()]), 1..400),
            repeats in 1..4usize,
            level in 0..10u32,
            cut in 0.0..1.0,
        ) {
            let bytes = runs.into_iter().flat_map(|(count, byte)| vec![byte; count]).collect::<Vec<_>>().repeat(repeats);
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::new(level));
            encoder.write_all(&bytes).unwrap();
            let (stream, mut found) = (encoder.finish().unwrap(), Vec::new());
            inflate(&stream, bytes.len() as u32).unwrap().runs.iter().for_each(|(end, byte)| found.resize(*end as usize, *byte));
            prop_assert!(found == bytes);
            prop_assert!(inflate(&stream[..(cut * stream.len() as f64) as usize], bytes.len() as u32).is_err());
        }
    }
}
