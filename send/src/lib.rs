//! Uploads a job to a printer over SDCP 3 or PrusaLink. It is internal to layerc, and has no stable API.
//!
//! It talks to the one host that it is given. It knows no proxy, follows no redirect and sends no broadcast.
//!
//! `http` and `websocket` are small clients of our own over `wire`. An upload may rightly take an hour, so the time
//! limit must count from the last progress, which the HTTP crates do not offer.

mod address;
mod auth;
mod http;
mod prusalink;
mod sdcp;
mod websocket;
mod wire;

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::Duration;

pub use address::Address;
use address::Protocol;
pub use auth::{KEY_VARIABLE, Key};
use wire::Peer;

/// A failure is its text, which names the cause and the way out.
pub type Result<T> = std::result::Result<T, String>;

/// What a job's file says of the printer that it is for.
pub struct Needs {
    /// The printer's model, if the file names one.
    pub printer: Option<String>,
    /// The columns and rows of its images.
    pub pixels: [u32; 2],
    /// The height of the build.
    pub height_mm: f64,
}

/// What to send, where, and how.
pub struct Request<'a> {
    /// The job's file.
    pub file: &'a Path,
    /// What the printer is held against before the upload. Without it, nothing is compared.
    pub needs: Option<Needs>,
    /// The printer.
    pub address: Address,
    /// Whether to start the print.
    pub start: bool,
    /// How long the printer may take to connect, to take more data, or to answer.
    pub timeout: Duration,
    /// PrusaLink's password or API key.
    pub key: Option<Key>,
    /// PrusaLink's user, if not the usual one.
    pub user: Option<String>,
    /// The port at which an SDCP printer tells its board's id.
    pub udp_port: u16,
    /// Hears how many bytes of how many have been sent.
    pub progress: &'a dyn Fn(u64, u64),
    /// Hears the code and the text of a warning.
    pub warn: &'a dyn Fn(&str, String),
    /// Whether the user has asked to stop.
    pub interrupted: &'a dyn Fn() -> bool,
}

/// What an upload came to.
pub struct Sent {
    /// The file's name on the printer.
    pub name: String,
    /// What the printer calls itself.
    pub printer: String,
}

/// The job's file, open.
struct Upload {
    file: File,
    bytes: u64,
    /// Its name, in characters that are safe in a URL, in a form and on a FAT drive.
    name: String,
}

impl Upload {
    fn open(path: &Path) -> Result<Upload> {
        let unreadable = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", path.display());
        let about = path.metadata().map_err(|cause| unreadable(&cause))?;
        if !about.is_file() || about.len() == 0 {
            return Err(unreadable(&"it is empty, or not a plain file"));
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_safe = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        // Other scripts keep their numbers, so that two such names do not become one.
        let safe = |c: char| match c {
            _ if is_safe(c) => c.to_string(),
            _ if c.is_ascii() => "_".into(),
            _ => format!("u{:x}", u32::from(c)),
        };
        let file = File::open(path).map_err(|cause| unreadable(&cause))?;
        Ok(Upload { file, bytes: about.len(), name: name.chars().map(safe).collect() })
    }

    fn extension(&self) -> String {
        self.name.rsplit_once('.').map_or("", |(_, extension)| extension).to_lowercase()
    }
}

impl Request<'_> {
    /// Tells the progress, and fails if the user has asked to stop.
    fn advance(&self, sent: u64, total: u64) -> Result<()> {
        (self.progress)(sent, total);
        if (self.interrupted)() { Err("interrupted".into()) } else { Ok(()) }
    }

    /// A text of the printer's, fit for a message: one short line, without the key.
    fn quote(&self, text: &str) -> String {
        const MOST_CHARS: usize = 200;
        let text = self.key.as_ref().map_or(text.into(), |key| key.hidden_in(text));
        layerc_text::one_line(text.trim()).chars().take(MOST_CHARS).collect()
    }

    /// Refuses a job for another screen.
    fn check_screen(&self, printer: &str, pixels: [u32; 2]) -> Result<()> {
        match self.needs.as_ref().map(|needs| needs.pixels).filter(|needed| *needed != pixels) {
            Some([columns, rows]) => Err(mismatch(format!(
                "the job is for a screen of {columns} × {rows} pixels, and this {printer} has {} × {}",
                pixels[0], pixels[1]
            ))),
            None => Ok(()),
        }
    }
}

fn mismatch(cause: String) -> String {
    format!("{cause}; nothing was sent. Compile for this printer, or use `layerc convert`")
}

/// 32 hexadecimal digits that differ each time, for the ids and nonces that the protocols ask for.
fn fresh_id() -> String {
    format!("{:016x}{:016x}", fresh_number(), fresh_number())
}

fn fresh_number() -> u64 {
    RandomState::new().hash_one(0)
}

/// A failure after the printer may have heard the command to start.
fn start_unknown(cause: String) -> String {
    format!("{cause}. The print may have started, so look at the printer first")
}

/// Checks the printer, uploads the file, and starts it if that is asked for.
pub fn send(request: &Request) -> Result<Sent> {
    let upload = Upload::open(request.file)?;
    let sent = Peer::find(&request.address, request.timeout).and_then(|peer| match request.address.protocol {
        Protocol::Sdcp => sdcp::send(request, &peer, upload),
        Protocol::PrusaLink => prusalink::send(request, &peer, upload),
    });
    sent.map_err(|cause| format!("{}: {cause}", request.address))
}
