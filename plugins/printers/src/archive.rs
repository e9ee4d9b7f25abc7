//! What the formats share that are zip archives: their entries, both ways, and settings in JSON.

use std::io::{Read, Seek};

use layerc_plugin_api::{Error, Result, ensure};
use serde_json::Value;
use zip::result::ZipError;
use zip::write::{PreparedZipFile, SimpleFileOptions};
use zip::{CompressionMethod, ZipArchive};

use crate::index::{MOST_LAYERS, read_bounded, unsupported};

/// A blank PNG takes a byte for every 1032 pixels, and those bytes repeat. Where they are much of a file, it pays to
/// compress it again.
const SPARSE_PIXELS_PER_BYTE: usize = 320;
/// Of a JSON file: enough for a table of the most layers, and few enough to keep in memory.
const MOST_VALUES: usize = 10 * MOST_LAYERS;

fn zip_error(what: &str, error: ZipError) -> Error {
    let text = format!("{what} cannot be read ({error})");
    match error {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => unsupported(text),
        _ => text.into(),
    }
}

pub(crate) fn open<R: Read + Seek>(file: R) -> Result<ZipArchive<R>> {
    ZipArchive::new(file).map_err(|error| zip_error("the zip archive's directory, at its end,", error))
}

pub(crate) fn entry(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> Result<Vec<u8>> {
    let entry = archive.by_name(name).map_err(|error| zip_error(name, error))?;
    Ok(read_bounded(entry).map_err(|error| format!("{name} cannot be read: {error}"))?)
}

/// A file for an archive. It holds no clock time, and no mark of the operating system.
pub(crate) fn prepared(name: &str, bytes: &[u8], deflated: bool) -> Result<PreparedZipFile> {
    let options = SimpleFileOptions::DEFAULT.system(zip::System::Unix).compression_method(CompressionMethod::Stored);
    let quickly = options.compression_method(CompressionMethod::Deflated).compression_level(Some(1));
    Ok(PreparedZipFile::from_data(name, if deflated { quickly } else { options }, bytes)?)
}

/// The same for a PNG of so many pixels.
pub(crate) fn prepared_png(name: &str, png: &[u8], pixels: u32) -> Result<PreparedZipFile> {
    prepared(name, png, png.len() < pixels as usize / SPARSE_PIXELS_PER_BYTE)
}

/// The same for JSON.
pub(crate) fn prepared_json(name: &str, value: &Value) -> Result<PreparedZipFile> {
    prepared(name, &serde_json::to_vec_pretty(value)?, true)
}

/// A number for JSON, to five decimals. So it is written with a point and no exponent, which some firmware needs.
pub(crate) fn real(number: f64) -> f64 {
    (number * 1e5).round() / 1e5 + 0.0
}

/// A value in a JSON file of an archive.
pub(crate) struct Json {
    file: &'static str,
    value: Value,
}

impl Json {
    /// That of a whole file, which is empty if the archive has none.
    pub(crate) fn of(archive: &mut ZipArchive<impl Read + Seek>, file: &'static str) -> Result<Json> {
        if archive.index_for_name(file).is_none() {
            return Ok(Json { file, value: Value::Null });
        }
        let bytes = entry(archive, file)?;
        let marks = bytes.iter().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count();
        ensure!(marks <= MOST_VALUES, "{file} has more than {MOST_VALUES} values");
        let value = serde_json::from_str(&layerc_text::decode(&bytes)).map_err(|error| format!("{file}: {error}"))?;
        Ok(Json { file, value })
    }

    pub(crate) fn is_missing(&self) -> bool {
        self.value.is_null()
    }

    /// Takes out the value at a path of keys, each after a slash.
    pub(crate) fn take(&mut self, path: &str) -> Json {
        Json { file: self.file, value: self.value.pointer_mut(path).map(Value::take).unwrap_or_default() }
    }

    /// The items of a list.
    pub(crate) fn items(self) -> Vec<Json> {
        let Value::Array(items) = self.value else { return Vec::new() };
        items.into_iter().map(|value| Json { file: self.file, value }).collect()
    }

    /// The text at a path. That of this value itself is empty.
    pub(crate) fn text(&self, path: &str) -> Option<String> {
        self.value.pointer(path)?.as_str().filter(|text| !text.is_empty()).map(layerc_text::one_line)
    }

    /// A number that may be missing.
    pub(crate) fn get(&self, path: &str) -> Option<f64> {
        self.value.pointer(path)?.as_f64().map(crate::block::decimal)
    }

    pub(crate) fn count(&self, path: &str) -> Option<u32> {
        self.get(path).map(|count| count as u32)
    }

    /// A number that must be there.
    pub(crate) fn number(&self, path: &str) -> Result<f64> {
        self.get(path).ok_or_else(|| format!("{} has no number `{}`", self.file, &path[1..]).into())
    }
}
