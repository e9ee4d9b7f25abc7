//! HTTP/1.1 requests, each on a connection of its own, and forms with a file.

use std::io::{self, BufRead, ErrorKind, Read};
use std::time::Duration;

use crate::wire::{PIECE_BYTES, Peer, Wire, invalid};
use crate::{Result, fresh_id};

/// Of an answer's head, and of its body. A printer's are a few hundred bytes.
pub(crate) const MOST_BYTES: u64 = 1 << 20;
const MOST_HEADERS: usize = 100;
/// How long to look for an answer that came before the upload broke off.
const EARLY_ANSWER: Duration = Duration::from_millis(100);

pub(crate) struct Head<'a> {
    pub method: &'a str,
    pub path: &'a str,
    /// Whole lines, without their ends.
    pub headers: Vec<String>,
}

impl Head<'_> {
    pub fn bytes(&self, peer: &Peer) -> Vec<u8> {
        let headers: String = self.headers.iter().map(|line| format!("{line}\r\n")).collect();
        let (Head { method, path, .. }, host) = (self, &peer.authority);
        format!("{method} {path} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: layerc\r\n{headers}\r\n").into_bytes()
    }
}

#[derive(Debug)]
pub(crate) struct Answer {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

/// Appends one line, with its end.
fn read_line(reader: &mut impl BufRead, text: &mut Vec<u8>) -> io::Result<()> {
    let read = reader.take(MOST_BYTES - text.len() as u64).read_until(b'\n', text)?;
    match text.last() {
        _ if text.len() as u64 == MOST_BYTES => Err(invalid("it is too long")),
        Some(b'\n') if read > 0 => Ok(()),
        _ => Err(ErrorKind::UnexpectedEof.into()),
    }
}

/// Appends so many bytes.
pub(crate) fn read_more(reader: &mut impl Read, count: u64, bytes: &mut Vec<u8>) -> io::Result<()> {
    if count.saturating_add(bytes.len() as u64) > MOST_BYTES {
        return Err(invalid("it is too long"));
    }
    let start = bytes.len();
    bytes.resize(start + count as usize, 0);
    reader.read_exact(&mut bytes[start..])
}

impl Answer {
    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        self.headers.iter().filter(move |(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The body as JSON, or null.
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// Reads up to the body.
    pub fn read_head(reader: &mut impl BufRead) -> io::Result<Answer> {
        let mut text = Vec::new();
        loop {
            read_line(reader, &mut text)?;
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let mut head = httparse::Response::new(&mut headers);
            if head.parse(&text).map_err(|_| invalid("it is not HTTP"))?.is_complete() {
                let owned =
                    |header: &httparse::Header| (header.name.into(), String::from_utf8_lossy(header.value).into());
                let headers = head.headers.iter().map(owned).collect();
                return Ok(Answer { status: head.code.unwrap_or(0), headers, body: Vec::new() });
            }
        }
    }

    fn read(reader: &mut impl BufRead) -> io::Result<Answer> {
        let mut answer = Answer::read_head(reader)?;
        while answer.status < 200 {
            answer = Answer::read_head(reader)?;
        }
        let (mut body, length) = (Vec::new(), answer.headers("Content-Length").next().map(str::parse));
        if answer.headers("Transfer-Encoding").any(|coding| coding.eq_ignore_ascii_case("chunked")) {
            loop {
                let mut line = Vec::new();
                read_line(reader, &mut line)?;
                match httparse::parse_chunk_size(&line) {
                    Ok(httparse::Status::Complete((_, 0))) => break,
                    Ok(httparse::Status::Complete((_, size))) => read_more(reader, size, &mut body)?,
                    _ => return Err(invalid("a chunk has no size")),
                }
                read_line(reader, &mut line)?;
            }
        } else if let Some(length) = length {
            read_more(reader, length.map_err(|_| invalid("its length is not a number"))?, &mut body)?;
        } else if answer.status != 204 {
            reader.take(MOST_BYTES).read_to_end(&mut body)?;
        }
        Ok(Answer { body, ..answer })
    }
}

/// What a request carries.
pub(crate) struct Body<'a> {
    pub bytes: u64,
    pub source: Box<dyn Read + 'a>,
    /// Hears how many bytes have gone, and may end the request.
    pub progress: &'a dyn Fn(u64) -> Result<()>,
}

impl Body<'_> {
    pub fn empty() -> Body<'static> {
        Body { bytes: 0, source: Box::new(io::empty()), progress: &|_| Ok(()) }
    }

    /// Makes it the file of a form with these other fields. Returns the header that says so too.
    pub fn in_form(self, fields: &[(&str, String)], file_field: &str, file_name: &str) -> (Self, String) {
        let boundary = fresh_id();
        let part = |name: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"");
        let mut before: String =
            fields.iter().map(|(name, value)| format!("{}\r\n\r\n{value}\r\n", part(name))).collect();
        before += &format!(
            "{}; filename=\"{file_name}\"\r\nContent-Type: application/octet-stream\r\n\r\n",
            part(file_field)
        );
        let after = format!("\r\n--{boundary}--\r\n");
        let bytes = self.bytes + (before.len() + after.len()) as u64;
        let source = io::Cursor::new(before).chain(self.source.take(self.bytes)).chain(io::Cursor::new(after));
        (
            Body { bytes, source: Box::new(source), ..self },
            format!("Content-Type: multipart/form-data; boundary={boundary}"),
        )
    }
}

/// The refusal that a printer gave before it stopped taking an upload.
fn early_refusal(wire: &mut Wire) -> Option<Answer> {
    wire.allow(EARLY_ANSWER);
    Answer::read(wire.reader()).ok().filter(|answer| !answer.is_success())
}

pub(crate) fn exchange(peer: &Peer, mut head: Head, mut body: Body) -> Result<Answer> {
    let mut wire = peer.connect()?;
    head.headers.push("Connection: close".into());
    head.headers.extend((head.method != "GET").then(|| format!("Content-Length: {}", body.bytes)));
    wire.write(&head.bytes(peer))?;
    let (mut sent, mut piece) = (0, [0; PIECE_BYTES]);
    while sent < body.bytes {
        let piece = &mut piece[..(body.bytes - sent).min(PIECE_BYTES as u64) as usize];
        body.source.read_exact(piece).map_err(|cause| format!("the file cannot be read to its end: {cause}"))?;
        if let Err(error) = wire.write(piece) {
            return early_refusal(&mut wire).ok_or(error);
        }
        sent += piece.len() as u64;
        (body.progress)(sent)?;
    }
    Answer::read(wire.reader()).map_err(|error| wire.explain(&error))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHUNKED: &[u8] =
        b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 201 Created\r\ntransfer-encoding: chunked\r\n\r\n2\r\nab\r\n1;x\r\nc\r\n0\r\n";

    #[test]
    fn body_ends_by_chunks_by_length_or_with_the_connection() {
        for mut text in [CHUNKED, b"HTTP/1.1 201 A\r\nContent-Length: 3\r\n\r\nabcd", b"HTTP/1.0 201 A\n\nabc"] {
            let answer = Answer::read(&mut text).unwrap();
            assert_eq!((answer.status, &answer.body[..]), (201, &b"abc"[..]));
        }
    }

    #[test]
    fn answer_that_is_cut_short_or_too_long_is_an_error() {
        (0..CHUNKED.len()).for_each(|end| assert!(Answer::read(&mut &CHUNKED[..end]).is_err(), "{end}"));
        assert!(Answer::read(&mut &b"HTTP/1.1 200 A\r\nContent-Length: 18446744073709551615\r\n\r\n"[..]).is_err());
        assert!(Answer::read(&mut io::BufReader::new(io::repeat(b'H'))).is_err());
    }
}
