//! The command `send`: learns what a job needs from the task `info`, and hands it to `layerc-send`.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::Args;
use layerc_plugin_api::abi::LAYERC_OUTPUT;
use layerc_send::{Address, Key, Needs, Request};
use serde_json::Value;

use super::args::switch;
use super::session::{Session, Verdict, done};
use super::terminal::{self, Transfer};
use crate::folder::staging::Staging;
use crate::job::sliced::ANY_JOB;
use crate::run::record::{messages, warnings};
use crate::{Error, Job, Result};

#[derive(Args)]
pub(super) struct Sending {
    /// A printer's file, or the folder of a job that has one
    #[arg(value_name = "FILE|DIR")]
    job: PathBuf,
    /// The printer: sdcp://HOST[:PORT] or prusalink://HOST[:PORT]
    #[arg(long, value_name = "URL", verbatim_doc_comment)]
    to: String,
    /// Start the print once the file has arrived
    #[arg(long)]
    start: bool,
    /// Give up when the printer is silent, or takes no data, for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = clap::value_parser!(u16).range(1..))]
    timeout: u16,
    /// Read PrusaLink's password or API key from this file, in place of LAYERC_PRINTER_KEY
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// PrusaLink's user [default: maker]
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// The UDP port at which an SDCP printer tells its id
    #[arg(long, value_name = "PORT", default_value = "3000")]
    udp_port: u16,
    /// Send a FILE without reading it, and without comparing it with the printer
    #[arg(long)]
    unchecked: bool,
}

/// Reads a whole job, which proves it sound. Returns its file, and what that needs of a printer.
fn examine(job: &Job, path: &Path) -> Result<(PathBuf, Needs)> {
    let job = switch(job.clone().inspecting("info", path, None)?, "json", true);
    let finished = job.run(&job.load()?, &Staging::temporary()?, |_| Ok(()))?;
    terminal::warn(&warnings(&finished.records));
    let printed = messages(&finished.records, &[LAYERC_OUTPUT]).pop().map(|output| output.to_string());
    let facts: Value = printed.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
    let file = job.files.iter().find(|file| facts["file"].as_str().is_some_and(|name| file.ends_with(name)));
    let (Some(file), Ok(pixels)) = (file, serde_json::from_value(facts["pixels"].clone())) else {
        return Err(Error::io("send", path, "it is no LCD printer's job"));
    };
    if file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        let cause = "it is a stack of images, and a printer takes one file; make that with `layerc convert`";
        return Err(Error::io("send", path, cause));
    }
    let (printer, height_mm) = (facts["printer"].as_str().map(Into::into), facts["height_mm"].as_f64().unwrap_or(0.0));
    Ok((file.clone(), Needs { printer, pixels, height_mm }))
}

impl Session {
    pub(super) fn send(&self, args: Sending) -> Result<Verdict> {
        let address = Address::parse(&args.to).map_err(Error::new)?;
        let key = if address.takes_key() { Key::find(args.key_file.as_deref()).map_err(Error::new)? } else { None };
        let (examined, interrupt) = self.attended(Job::new(ANY_JOB), |job| {
            let examined = (!args.unchecked).then(|| examine(job, &args.job)).transpose();
            Ok((
                examined.map_err(|error| error.adding("Nothing was sent; --unchecked sends a file as it is"))?,
                job.options.interrupt.clone(),
            ))
        })?;
        let (file, needs) = examined.map_or((args.job.clone(), None), |(file, needs)| (file, Some(needs)));
        let transfer = Transfer::new();
        let request = Request {
            file: &file,
            needs,
            address,
            start: args.start,
            timeout: Duration::from_secs(args.timeout.into()),
            key,
            user: args.user,
            udp_port: args.udp_port,
            progress: &|sent, total| transfer.show(sent, total),
            warn: &|code, text| terminal::warning(code, &text),
            interrupted: &|| interrupt.load(Ordering::Relaxed),
        };
        let sent = layerc_send::send(&request).map_err(Error::new)?;
        let outcome = if args.start { "and started it" } else { "but did not start it" };
        let summary = format!("sent {} to {} at {}, {outcome}", sent.name, sent.printer, request.address);
        drop(transfer);
        done(summary)
    }
}
