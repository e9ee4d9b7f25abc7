//! What all the stages of a run share: the threads, the job's files, and the signal to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use layerc_plugin_api::Data;

use super::cores::Core;
use super::lent::Lent;
use crate::folder::staging::Staging;
use crate::plugins::Registry;
use crate::{Error, Result};

/// Far more than any machine builds, so that a wrong count fails before it takes hours.
pub(crate) const MAX_LAYERS: u32 = 1_000_000;
pub(crate) const MAX_THREADS: usize = 1024;
/// The stack of a thread that runs stages. It is that of a main thread on Linux, which C code tends to count on.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// Hears what is being worked on, and how many of how many layers are done.
pub(crate) type Progress = Arc<dyn Fn(&str, u32, u32) + Send + Sync>;

/// How to run, whatever is run.
#[derive(Clone, Default)]
pub(crate) struct Options {
    /// 0 stands for every core.
    pub threads: usize,
    pub strict: bool,
    pub interrupt: Arc<AtomicBool>,
    pub progress: Option<Progress>,
}

/// What all stages of a run share.
pub(crate) struct World<'a> {
    pub registry: &'a Registry,
    pub options: &'a Options,
    pub staging: &'a Staging,
    pub job: Arc<Lent>,
    pub pool: rayon::ThreadPool,
    failed: AtomicBool,
}

impl<'a> World<'a> {
    pub fn new(
        registry: &'a Registry,
        options: &'a Options,
        staging: &'a Staging,
        job: layerc_plugin_api::Job,
    ) -> Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if options.threads == 0 { cores() } else { options.threads }.min(MAX_THREADS);
        let (pool, home) =
            (rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES), Core::current());
        let pool = pool.start_handler(move |thread| home.move_to(thread)).build();
        let pool = pool.map_err(|error| Error::new(format!("cannot start {threads} threads: {error}")))?;
        Ok(World { registry, options, staging, job: Lent::new(job.into_value()), pool, failed: AtomicBool::new(false) })
    }

    pub fn abandon(&self) {
        self.failed.store(true, Ordering::Relaxed);
    }

    pub fn abandoned(&self) -> bool {
        self.failed.load(Ordering::Relaxed) || self.options.interrupt.load(Ordering::Relaxed)
    }

    pub fn not_interrupted(&self) -> Result<()> {
        if self.options.interrupt.load(Ordering::Relaxed) {
            Err(Error::new("interrupted; nothing was written"))
        } else {
            Ok(())
        }
    }

    pub fn progress(&self, what: &str, done: u32, total: u32) {
        if let Some(progress) = &self.options.progress {
            progress(what, done, total);
        }
    }
}
