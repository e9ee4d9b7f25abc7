//! A binary file whose parts are found by their addresses, none of which is trusted.

use std::fmt::Display;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use layerc_plugin_api::{Result, ensure};

use crate::block::Fields;
use crate::index::MOST_BYTES;

pub(crate) trait File: Read + Seek + Send + 'static {}

impl<T: Read + Seek + Send + 'static> File for T {}

pub(crate) struct Source {
    file: Mutex<Box<dyn File>>,
    pub length: u64,
}

impl Source {
    pub(crate) fn new(mut file: impl File) -> Result<Source> {
        Ok(Source { length: file.seek(SeekFrom::End(0))?, file: Mutex::new(Box::new(file)) })
    }

    /// Refuses a part that does not lie within the file, or is too large to read.
    pub(crate) fn check(&self, at: u64, count: u64, what: impl Display) -> Result<()> {
        let length = self.length;
        ensure!(at.saturating_add(count) <= length, "byte {length}: it ends before the end of {what}");
        ensure!(count <= MOST_BYTES, "byte {at}: {what} claims {count} bytes");
        Ok(())
    }

    pub(crate) fn read<const BIG_ENDIAN: bool>(
        &self,
        at: impl Into<u64>,
        count: usize,
        what: impl Display,
    ) -> Result<Fields<BIG_ENDIAN>> {
        let at = at.into();
        self.check(at, count as u64, what)?;
        Ok(Fields::read(&mut *self.file.lock().unwrap_or_else(PoisonError::into_inner), at, count)?)
    }
}
