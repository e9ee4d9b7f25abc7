//! A TCP connection on which no wait outlasts a time limit.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use crate::{Address, Result};

/// The printer must take this much within each time limit.
pub(crate) const PIECE_BYTES: usize = 16 << 10;

/// The printer's socket addresses. Its name is looked up once, so that every request goes to the same place.
pub(crate) struct Peer {
    sockets: Vec<SocketAddr>,
    /// For the header `Host`.
    pub authority: String,
    pub timeout: Duration,
}

impl Peer {
    pub fn find(address: &Address, timeout: Duration) -> Result<Peer> {
        let authority = format!("{}:{}", address.host, address.port);
        let ((sender, receiver), name) = (std::sync::mpsc::channel(), authority.clone());
        // The system's resolver takes no time limit.
        std::thread::spawn(move || sender.send(name.to_socket_addrs().map(Vec::from_iter)));
        let found = receiver.recv_timeout(timeout).unwrap_or(Err(ErrorKind::TimedOut.into()));
        let sockets = found.map_err(|cause| format!("cannot find the host ({cause}); try the printer's IP address"))?;
        Ok(Peer { sockets, authority, timeout })
    }

    pub fn connect(&self) -> Result<Wire> {
        let mut cause = io::Error::from(ErrorKind::AddrNotAvailable);
        for socket in &self.sockets {
            match TcpStream::connect_timeout(socket, self.timeout / self.sockets.len() as u32) {
                Ok(stream) => {
                    // It only spares short messages a delay.
                    let _ = stream.set_nodelay(true);
                    let reader = BufReader::new(Timed { stream, deadline: Instant::now() + self.timeout });
                    return Ok(Wire { reader, socket: *socket, timeout: self.timeout });
                }
                Err(error) => cause = error,
            }
        }
        Err(format!("cannot connect ({cause}); check the address, and that the printer is on and speaks this protocol"))
    }
}

/// A stream that fails once its deadline has passed, however slowly bytes trickle until then.
struct Timed {
    stream: TcpStream,
    deadline: Instant,
}

impl Timed {
    fn left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

impl Read for Timed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.left()?))?;
        self.stream.read(bytes)
    }
}

impl Write for Timed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.left()?))?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct Wire {
    reader: BufReader<Timed>,
    pub socket: SocketAddr,
    timeout: Duration,
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock)
}

impl Wire {
    /// Lets all reading from now on take this long, until the next call or the next write.
    pub fn allow(&mut self, time: Duration) {
        self.reader.get_mut().deadline = Instant::now() + time;
    }

    pub fn reader(&mut self) -> &mut impl BufRead {
        &mut self.reader
    }

    /// Writes all of the bytes, and then allows the time limit for an answer.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(PIECE_BYTES) {
            self.allow(self.timeout);
            self.reader.get_mut().write_all(piece).map_err(|error| self.explain(&error))?;
        }
        self.allow(self.timeout);
        Ok(())
    }

    /// Whether anything arrives within a time, be it the end of the connection.
    pub fn stirs_within(&mut self, time: Duration) -> bool {
        self.allow(time);
        let stirs = !self.reader.fill_buf().is_err_and(|error| is_timeout(&error));
        self.allow(self.timeout);
        stirs
    }

    pub fn explain(&self, error: &io::Error) -> String {
        match error.kind() {
            _ if is_timeout(error) => silent(self.timeout),
            ErrorKind::InvalidData => format!("the answer is not of this protocol: {error}; check the address"),
            ErrorKind::UnexpectedEof => "the printer closed the connection; check the network, and send again".into(),
            _ => format!("the connection was dropped ({error}); check the network, and send again"),
        }
    }
}

pub(crate) fn silent(timeout: Duration) -> String {
    format!("the printer did not answer within {} s; check the network, or raise --timeout", timeout.as_secs_f64())
}

/// The error for an answer that breaks the protocol.
pub(crate) fn invalid(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, what)
}
