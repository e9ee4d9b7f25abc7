//! What all commands share: the plugin path, the progress bar and Ctrl-C, and the telling of what a run came to.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use layerc_plugin_api::abi::{LAYERC_DIFFERENCE, LAYERC_OUTPUT};

use super::terminal::{self, Bar, print, table};
use crate::job::Finished;
use crate::run::record::{messages, warnings};
use crate::{Job, Result};

pub(super) enum Verdict {
    Done,
    Differs,
}

pub(super) struct Session {
    pub plugin_path: Vec<PathBuf>,
}

impl Session {
    pub fn adopt(&self, job: Job) -> Job {
        Job { plugin_path: self.plugin_path.clone(), ..job }
    }

    /// Does some work on a job, with a progress bar, and stopping cleanly at Ctrl-C.
    pub fn attended<T>(&self, job: Job, work: impl FnOnce(&Job) -> Result<T>) -> Result<T> {
        let (mut job, bar) = (self.adopt(job), Bar::new());
        job.options.progress = bar.listener();
        let interrupt = job.options.interrupt.clone();
        // A second Ctrl-C does not wait for a stage that will not stop. The folder's journal covers that too.
        let _ = ctrlc::set_handler(move || {
            if interrupt.swap(true, Ordering::Relaxed) {
                std::process::exit(2);
            }
        });
        work(&job)
    }
}

pub(super) fn done(text: String) -> Result<Verdict> {
    print(text);
    Ok(Verdict::Done)
}

/// Prints what the stages said. A difference goes to standard error unless a stage has printed a result of its own.
pub(super) fn tell(finished: &Finished, timings: bool) -> Verdict {
    terminal::warn(&[finished.notices.clone(), warnings(&finished.records)].concat());
    let [outputs, differences] = [LAYERC_OUTPUT, LAYERC_DIFFERENCE].map(|level| messages(&finished.records, &[level]));
    outputs.iter().for_each(print);
    if outputs.is_empty() {
        differences
            .iter()
            .for_each(|difference| terminal::note(format!("difference[{}]: {difference}", difference.code)));
    }
    if timings {
        let steps = finished.pipeline.steps.iter().zip(&finished.records);
        let rows: Vec<_> = steps
            .map(|(step, record)| [step.id.clone(), format!("{:9.1} ms", record.busy.as_secs_f64() * 1e3)])
            .collect();
        terminal::note(format!(
            "Time in each stage; its layers are summed over the threads:\n{}",
            table("  ", &rows).trim_end()
        ));
    }
    if differences.is_empty() { Verdict::Done } else { Verdict::Differs }
}
