//! The wire format of Protocol Buffers. The few fields that are needed do not call for generated code.

use layerc_plugin_api::{Result, bail, ensure};

const WHOLE: u8 = 0;
const DOUBLE: u8 = 1;
const BYTES: u8 = 2;
const FLOAT: u8 = 5;

pub(super) fn push_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Appends some bytes after their length.
pub(super) fn push_delimited(out: &mut Vec<u8>, bytes: &[u8]) {
    push_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// A message being written.
#[derive(Default)]
pub(super) struct Message(pub Vec<u8>);

impl Message {
    fn tag(mut self, field: u32, kind: u8) -> Message {
        push_varint(&mut self.0, u64::from(field) << 3 | u64::from(kind));
        self
    }

    pub fn whole(self, field: u32, number: u64) -> Message {
        let mut message = self.tag(field, WHOLE);
        push_varint(&mut message.0, number);
        message
    }

    pub fn float(self, field: u32, number: f64) -> Message {
        let mut message = self.tag(field, FLOAT);
        message.0.extend((number as f32).to_le_bytes());
        message
    }

    /// Text, a packed list or another message.
    pub fn bytes(self, field: u32, bytes: &[u8]) -> Message {
        let mut message = self.tag(field, BYTES);
        push_delimited(&mut message.0, bytes);
        message
    }
}

pub(super) fn varint(rest: &mut &[u8]) -> Result<u64> {
    let length = rest.iter().take(10).position(|byte| *byte < 0x80).ok_or("a number never ends")? + 1;
    Ok(take(rest, length as u64)?.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

fn take<'a>(rest: &mut &'a [u8], count: u64) -> Result<&'a [u8]> {
    ensure!(count <= rest.len() as u64, "a message claims {count} bytes, and {} are left", rest.len());
    let taken;
    (taken, *rest) = rest.split_at(count as usize);
    Ok(taken)
}

/// The bytes that follow their length.
pub(super) fn delimited<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8]> {
    let count = varint(rest)?;
    take(rest, count)
}

/// The value of a field.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Whole(u64),
    Float(f64),
    Bytes(&'a [u8]),
}

/// Visits the fields of a message in their order.
pub(super) fn fields<'a>(mut rest: &'a [u8], mut each: impl FnMut(u32, Value<'a>) -> Result<()>) -> Result<()> {
    while !rest.is_empty() {
        let tag = varint(&mut rest)?;
        let value = match (tag & 7) as u8 {
            WHOLE => Value::Whole(varint(&mut rest)?),
            DOUBLE => Value::Float(f64::from_le_bytes(take(&mut rest, 8)?.try_into()?)),
            BYTES => Value::Bytes(delimited(&mut rest)?),
            FLOAT => Value::Float(f32::from_le_bytes(take(&mut rest, 4)?.try_into()?).into()),
            kind => bail!("a field is of the unknown kind {kind}"),
        };
        each(u32::try_from(tag >> 3).ok().filter(|field| *field > 0).ok_or("a field has no number")?, value)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_have_the_bytes_of_the_encoding_guide() {
        assert_eq!(Message::default().whole(1, 150).bytes(2, b"testing").0, b"\x08\x96\x01\x12\x07testing");
        assert_eq!(varint(&mut &Message::default().whole(1, u64::MAX).0[1..]).unwrap(), u64::MAX);
    }
}
