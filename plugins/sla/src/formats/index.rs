//! What the readers of CLI, SLC and OVF share, whichever program wrote the file.
//!
//! A file is checked and indexed once. Each layer is then read when it is needed, so memory does not grow with the file.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use layerc_planar::Point;
use layerc_plugin_api::{Call, Error, Plan, Result, ensure, params};
use layerc_text::{Cells, one_line, short};

use super::Extent;
use crate::outline::minus;

pub(super) const MOST_LAYERS: usize = 200_000;
/// Of one layer.
pub(super) const MOST_BYTES: u64 = 1 << 28;
const FARTHEST_MM: f64 = 5000.0;

params! {
    pub(crate) struct Vat {
        /// The vat's width, depth and height. A file that lies outside it is taken to have another origin, and is centred.
        build_volume_mm: [f64; 3], 0.1..=1e4;
    }
}

/// Where a file's layers lie, in the file and in the vat.
#[derive(Default)]
pub(crate) struct Index {
    /// The height of the first layer's bottom, and of each one's top.
    pub z_mm: Vec<f64>,
    pub bytes: Vec<Range<u64>>,
    pub extent: Extent,
}

impl Index {
    pub fn add_layer(&mut self, top_mm: f64, bytes: Range<u64>) -> Result<()> {
        let (layer, bottom_mm) = (self.bytes.len(), self.z_mm.last().copied().unwrap_or(0.0));
        ensure!(layer < MOST_LAYERS, "it has more than {MOST_LAYERS} layers");
        ensure!(bytes.end - bytes.start <= MOST_BYTES, "layer {layer} is larger than {} MiB", MOST_BYTES >> 20);
        ensure!(
            (1e-4..=100.0).contains(&(top_mm - bottom_mm)),
            "layer {layer} goes from z = {} to {} mm, but must rise by 0.0001 to 100 mm",
            short(bottom_mm),
            short(top_mm)
        );
        self.z_mm.push(top_mm);
        self.bytes.push(bytes);
        Ok(())
    }

    /// The layers, standing on the plate. Heights are rounded to what 32 bits hold of them.
    pub fn plan(&self) -> Plan {
        Plan::new(self.z_mm.iter().map(|z_mm| ((z_mm - self.z_mm[0]) * 2e4).round() / 2e4).collect::<Vec<_>>())
    }

    pub fn bytes(&self, layer: usize) -> Range<u64> {
        self.bytes[layer].clone()
    }
}

/// Refuses coordinates that are not numbers, or that no machine reaches.
pub(super) fn check_reach(points: &[Point]) -> Result<()> {
    let stray = points.as_flattened().iter().find(|mm| !(-FARTHEST_MM..=FARTHEST_MM).contains(*mm));
    stray.map_or(Ok(()), |mm| Err(format!("a coordinate of {} mm is beyond any machine", short(*mm)).into()))
}

/// Binary data, and how far it has been read.
pub(super) struct Bytes<R> {
    pub source: R,
    pub at: u64,
    taken: Vec<u8>,
}

impl<R: BufRead> Bytes<R> {
    pub fn new(source: R, at: u64) -> Bytes<R> {
        Bytes { source, at, taken: Vec::new() }
    }

    pub fn is_at_end(&mut self) -> Result<bool> {
        Ok(self.source.fill_buf()?.is_empty())
    }

    /// The next bytes. Memory is taken only for those that exist.
    pub fn take(&mut self, count: u64) -> Result<&[u8]> {
        ensure!(count <= MOST_BYTES, "a count claims {count} bytes");
        self.taken.clear();
        while (self.taken.len() as u64) < count {
            let ready = self.source.fill_buf()?;
            ensure!(!ready.is_empty(), "the file ends {} bytes too early", count - self.taken.len() as u64);
            let used = ready.len().min(count as usize - self.taken.len());
            self.taken.extend_from_slice(&ready[..used]);
            self.source.consume(used);
        }
        self.at += count;
        Ok(&self.taken)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N as u64)?.try_into()?)
    }

    pub fn count(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn real(&mut self) -> Result<f64> {
        Ok(f32::from_le_bytes(self.array()?).into())
    }

    /// Pairs of 32-bit numbers.
    pub fn points(&mut self, count: u64, unit_mm: f64) -> Result<Vec<Point>> {
        let pairs = self.take(8 * count)?.as_chunks::<4>().0.as_chunks::<2>().0;
        Ok(pairs.iter().map(|pair| pair.map(|bytes| f64::from(f32::from_le_bytes(bytes)) * unit_mm)).collect())
    }

    /// All up to and including a mark, unless that lies beyond `limit` bytes.
    pub fn through(&mut self, mark: &[u8], limit: usize) -> Result<Option<String>> {
        let mut text = Vec::new();
        while !text.ends_with(mark) {
            if text.len() == limit || self.is_at_end()? {
                return Ok(None);
            }
            text.extend(self.array::<1>()?.map(|byte| byte.to_ascii_uppercase()));
        }
        Ok(Some(String::from_utf8_lossy(&text).into_owned()))
    }
}

/// The job's file whose name, in lower case, passes a test.
pub(super) fn job_file(call: &Call, test: impl Fn(&str) -> bool) -> Option<PathBuf> {
    let passes = |path: &PathBuf| path.file_name().is_some_and(|name| test(&name.to_string_lossy().to_lowercase()));
    call.job().ok()?.files.into_iter().find(passes)
}

/// A file that may well be sound, in a version or a variant of its format that is not read.
#[derive(Debug)]
pub(super) struct Unknown(pub String);

impl std::fmt::Display for Unknown {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Unknown {}

/// What a sound file has that is not simulated.
#[derive(Debug)]
pub(super) struct Unread(pub &'static str);

impl std::fmt::Display for Unread {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "it has {}, which layerc does not read", self.0)
    }
}

impl std::error::Error for Unread {}

/// Refuses a version from 3 on. `per_version` is what the format's number counts for one whole version.
pub(super) fn check_version(format: &str, stated: &str, per_version: f64) -> Result<(), Unknown> {
    match stated.parse::<f64>() {
        Ok(number) if number < 3.0 * per_version => Ok(()),
        _ => Err(Unknown(format!("its {format} version is `{}`, which layerc does not read", Cells::excerpt(stated)))),
    }
}

fn refusal(path: &Path, error: &Error) -> Error {
    let way_out = if error.is::<Unknown>() {
        "export it as plain version 2.0"
    } else if error.is::<Unread>() {
        "export it as straight lines in level planes"
    } else {
        "the file is cut short or corrupt, so copy or compile it again"
    };
    one_line(&format!("{}: {error}; {way_out}", path.display())).into()
}

/// An indexed file, whose header is an `H`.
pub(super) struct Opened<H> {
    path: PathBuf,
    file: Mutex<File>,
    pub header: H,
    pub index: Index,
    /// The file's coordinates of the vat's centre.
    origin: Point,
}

impl<H> Opened<H> {
    /// Indexes a file, and gives the stage its layers.
    pub fn new(
        call: &Call,
        path: PathBuf,
        vat: &Vat,
        index: impl FnOnce(BufReader<File>) -> Result<(H, Index)>,
    ) -> Result<Self> {
        let open = || File::open(&path).map_err(|error| format!("cannot read {}: {error}", path.display()));
        let (header, index) =
            index(BufReader::with_capacity(1 << 16, open()?)).map_err(|error| refusal(&path, &error))?;
        let [low, high] = index.extent.corners();
        let outside = (0..2).any(|axis| high[axis].max(-low[axis]) > vat.build_volume_mm[axis] / 2.0 + 1e-3);
        let origin = if outside { [0, 1].map(|axis| low[axis].midpoint(high[axis])) } else { [0.0; 2] };
        if outside {
            let [x, y] = origin.map(short);
            let text = format!("{} lies outside the vat, so ({x}, {y}) mm is taken as the centre", path.display());
            call.warn("centred", one_line(&text));
        }
        call.set_layer_count(index.bytes.len());
        Ok(Opened { file: Mutex::new(open()?), path, header, index, origin })
    }

    /// Parses one layer's bytes, which begin at a place in the file.
    pub fn layer<T>(&self, layer: usize, parse: impl FnOnce(&[u8], u64) -> Result<T>) -> Result<T> {
        let (range, mut bytes) = (self.index.bytes(layer), Vec::new());
        bytes.resize((range.end - range.start) as usize, 0);
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let read = file.seek(SeekFrom::Start(range.start)).and_then(|_| file.read_exact(&mut bytes));
        drop(file);
        read.map_err(Error::from).and_then(|()| parse(&bytes, range.start)).map_err(|error| refusal(&self.path, &error))
    }

    pub fn centred(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|point| minus(*point, self.origin)).collect()
    }
}
