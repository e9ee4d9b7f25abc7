//! Files of the job, written through the host.

#![allow(unsafe_code)]

use std::io::{self, Seek, SeekFrom, Write};

use crate::Result;
use crate::abi::{self, LayercFile, LayercHost};
use crate::link::{Link, c_text};

const BUFFER_BYTES: usize = 1 << 18;

/// A buffered file of the job. Dropping it completes it; any failed write fails the job.
pub struct OutputFile {
    host: &'static LayercHost,
    /// Open until `self` is dropped.
    handle: *mut LayercFile,
    /// Bytes that belong at `offset`.
    pending: Vec<u8>,
    offset: u64,
    length: u64,
}

// SAFETY: the host lets a handle be used on any one thread at a time.
unsafe impl Send for OutputFile {}

impl OutputFile {
    pub(crate) fn create(call: &Link, path: &str) -> Result<OutputFile> {
        let host = call.host();
        // SAFETY: the call is valid, and so is the text until the statement ends.
        let handle = unsafe { (host.create_file)(call.raw(), c_text(path).as_ptr()) };
        crate::ensure!(!handle.is_null(), "cannot create {path}");
        Ok(OutputFile { host, handle, pending: Vec::new(), offset: 0, length: 0 })
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        // SAFETY: the handle is open, and the slice is valid.
        let status = unsafe { (self.host.write_file)(self.handle, self.offset, bytes.as_ptr().cast(), bytes.len()) };
        self.offset += bytes.len() as u64;
        self.length = self.length.max(self.offset);
        if status == abi::LAYERC_OK { Ok(()) } else { Err(io::Error::other("cannot write a file of the job")) }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.len() + bytes.len() > BUFFER_BYTES {
            self.flush()?;
        }
        if bytes.len() > BUFFER_BYTES / 4 && self.pending.is_empty() {
            self.send(bytes)?;
        } else {
            self.pending.extend_from_slice(bytes);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let sent = if pending.is_empty() { Ok(()) } else { self.send(&pending) };
        pending.clear();
        self.pending = pending;
        sent
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.flush()?;
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.offset + self.pending.len() as u64)
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        // The host remembers a failed write, so nothing is lost by ignoring it here.
        let _ = self.flush();
        // SAFETY: the handle is open, and is not used again.
        unsafe { (self.host.close_file)(self.handle) }
    }
}
