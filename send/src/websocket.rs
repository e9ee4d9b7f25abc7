//! A WebSocket client for text messages (RFC 6455).

use std::io::{self, ErrorKind, Read};

use crate::Result;
use crate::http::{Answer, Head, read_more};
use crate::wire::{Peer, Wire};

const TEXT: u8 = 1;
const CLOSE: u8 = 8;
const PING: u8 = 9;
const PONG: u8 = 10;
/// In a frame's first byte it marks a message's last frame, and in the second a masked one.
const HIGH_BIT: u8 = 0x80;

pub(crate) struct WebSocket {
    pub wire: Wire,
    /// The frames so far of a message in several.
    partial: Vec<u8>,
}

struct Frame {
    opcode: u8,
    is_last: bool,
    payload: Vec<u8>,
}

fn read_frame(reader: &mut impl Read) -> io::Result<Frame> {
    let mut number = |bytes: usize| {
        let mut word = [0; 8];
        reader.read_exact(&mut word[8 - bytes..]).map(|()| u64::from_be_bytes(word))
    };
    let (first, second) = (number(1)? as u8, number(1)? as u8);
    let length = match second & !HIGH_BIT {
        126 => number(2)?,
        127 => number(8)?,
        short => short.into(),
    };
    let mask = (if second & HIGH_BIT == 0 { 0 } else { number(4)? as u32 }).to_be_bytes();
    let mut payload = Vec::new();
    read_more(reader, length, &mut payload)?;
    payload.iter_mut().zip(mask.iter().cycle()).for_each(|(byte, mask)| *byte ^= mask);
    Ok(Frame { opcode: first & 0x0f, is_last: first & HIGH_BIT != 0, payload })
}

fn frame(opcode: u8, payload: &[u8], mask: [u8; 4]) -> Vec<u8> {
    let length = match payload.len() {
        short @ ..126 => vec![HIGH_BIT | short as u8],
        middling @ ..65_536 => [&[HIGH_BIT | 126][..], &(middling as u16).to_be_bytes()].concat(),
        long => [&[HIGH_BIT | 127][..], &(long as u64).to_be_bytes()].concat(),
    };
    let masked = payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask);
    [HIGH_BIT | opcode].into_iter().chain(length).chain(mask).chain(masked).collect()
}

impl WebSocket {
    pub fn open(peer: &Peer, path: &str) -> Result<WebSocket> {
        // Hexadecimal digits are digits of Base64 too, and 21 of them and `A==` stand for 16 bytes.
        let key = format!("Sec-WebSocket-Key: {}A==", &crate::fresh_id()[..21]);
        let headers = ["Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Version: 13", &key];
        let mut wire = peer.connect()?;
        wire.write(&Head { method: "GET", path, headers: headers.map(Into::into).into() }.bytes(peer))?;
        match Answer::read_head(wire.reader()).map_err(|error| wire.explain(&error))?.status {
            101 => Ok(WebSocket { wire, partial: Vec::new() }),
            status => Err(format!("there is no WebSocket at {path} (HTTP {status}); check the address")),
        }
    }

    fn write(&mut self, opcode: u8, payload: &[u8]) -> Result<()> {
        let mask = (crate::fresh_number() as u32).to_be_bytes();
        self.wire.write(&frame(opcode, payload, mask))
    }

    pub fn send(&mut self, text: &str) -> Result<()> {
        self.write(TEXT, text.as_bytes())
    }

    /// Reads one frame, and returns the message that it completes.
    pub fn receive(&mut self) -> Result<Option<Vec<u8>>> {
        let Frame { opcode, is_last, payload } =
            read_frame(self.wire.reader()).map_err(|error| self.wire.explain(&error))?;
        match opcode {
            CLOSE => Err(self.wire.explain(&ErrorKind::UnexpectedEof.into())),
            PING => self.write(PONG, &payload).map(|()| None),
            PONG => Ok(None),
            _ => {
                let joined = read_more(&mut &payload[..], payload.len() as u64, &mut self.partial);
                joined.map_err(|error| self.wire.explain(&error))?;
                Ok(is_last.then(|| std::mem::take(&mut self.partial)))
            }
        }
    }

    /// Says goodbye, since a printer has room for few clients.
    pub fn close(mut self) {
        let _ = self.write(CLOSE, &[]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_those_of_the_standard() {
        // RFC 6455, section 5.7.
        let hello = [0x81, 0x85, 0x37, 0xfa, 0x21, 0x3d, 0x7f, 0x9f, 0x4d, 0x51, 0x58];
        assert_eq!(frame(TEXT, b"Hello", [0x37, 0xfa, 0x21, 0x3d]), hello);
        for length in [0, 125, 126, 65_535, 65_536] {
            let payload: Vec<u8> = (0..length).map(|at| at as u8).collect();
            assert_eq!(read_frame(&mut &frame(TEXT, &payload, [1, 2, 3, 4])[..]).unwrap().payload, payload);
        }
        assert!(read_frame(&mut io::repeat(0xff)).is_err());
    }
}
