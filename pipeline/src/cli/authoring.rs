//! The commands for CI and for authors of plugins.

use std::path::Path;

use clap::CommandFactory;

use super::args::{Cli, PluginCommand};
use super::session::{Session, Verdict, done, tell};
use super::terminal::{note, print};
use crate::folder::files::replace_file;
use crate::kit::conformance::{self, Finding};
use crate::machine::library::{MAX_DATA_MB, Origin};
use crate::plugins::Registry;
use crate::snapshot::Snapshot;
use crate::snapshot::compare::{Comparison, compare};
use crate::{Error, Job, Result};

impl Session {
    pub(super) fn update_snapshot(&self, job: Job, file: &Path, timings: bool) -> Result<Verdict> {
        let read = || Origin::File(file.into()).read(MAX_DATA_MB).map_err(Error::new);
        let old = if file.is_file() { read()? } else { Default::default() };
        if !old.trim_ascii().is_empty() && !Snapshot::is_one(&old) {
            return Err(Error::io("update", file, "what is there is not a snapshot"));
        }
        let (snapshot, finished) = self.attended(job, Job::summarise)?;
        replace_file(file, snapshot.to_string().as_bytes())?;
        tell(&finished, timings);
        done(format!("wrote {}", file.display()))
    }

    pub(super) fn compare_snapshot(
        &self,
        job: Job,
        file: &Path,
        tolerance: Option<f64>,
        timings: bool,
    ) -> Result<Verdict> {
        let old = Snapshot::read(file)?;
        let (new, finished) = self.attended(job, Job::summarise)?;
        tell(&finished, timings);
        let Comparison { differences, additions } = compare(&old, &new, tolerance);
        additions.iter().for_each(|list| note(format!("note: not in the snapshot, and so not compared: {list}")));
        let Some(differences) = differences else {
            return done(format!("the job matches {}", file.display()));
        };
        print(format!(
            "The job does not match {}. {differences}\nIf that is intended, run again with --update.",
            file.display()
        ));
        Ok(Verdict::Differs)
    }

    pub(super) fn plugin(&self, command: PluginCommand) -> Result<Verdict> {
        let registry = Registry::load(&self.plugin_path)?;
        match command {
            PluginCommand::New { name, lang } => {
                let readme = crate::kit::template::create(&name, lang, &registry)?;
                let commands = readme.split("```").nth(1).unwrap_or_default().trim_start_matches("sh");
                done(format!("Made {name}. Next:\n\ncd {name}{commands}"))
            }
            PluginCommand::Check { library, set } => {
                let job = set.iter().fold(Job::new(""), |job, (name, value)| job.set(name, value));
                let mut verdict = Verdict::Done;
                conformance::check(&library, registry, &job.overrides, &mut |test, finding| match finding {
                    Finding::Passed => print(format!("ok       {test}")),
                    Finding::NotRun(reason) => print(format!("not run  {test}: {reason}")),
                    Finding::Failed(reason) => {
                        print(format!("FAILED   {test}: {reason}"));
                        verdict = Verdict::Differs;
                    }
                })?;
                Ok(verdict)
            }
        }
    }
}

pub(super) fn completions(shell: clap_complete::Shell) -> Result<Verdict> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "layerc", &mut script);
    done(String::from_utf8_lossy(&script).into())
}

pub(super) fn man_pages(folder: &Path) -> Result<Verdict> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map(|()| Verdict::Done).map_err(|cause| Error::io("write to", folder, cause))
}
