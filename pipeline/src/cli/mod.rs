//! The `layerc` command: parses, calls the library, and prints.

mod args;
mod authoring;
mod describe;
mod send;
mod session;
mod settings;
mod shelf;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use args::{Cli, Command, ReadBack, Tuning, switch};
use clap::Parser;
use layerc_text::short;
use session::{Session, Verdict, done, tell};
use terminal::print;

use crate::folder::files::{replace_file, safe_name};
use crate::folder::staging::Staging;
use crate::graph::draw::draw;
use crate::job::sliced::ANY_JOB;
use crate::machine::library::Shelf;
use crate::plugins::Registry;
use crate::{Error, Job, Result};

/// How many of a job's files are named on the terminal. The report lists them all.
const SHOWN_FILES: usize = 8;

/// Runs the command line of this process. It is not part of the API.
pub fn command_line() -> ExitCode {
    let cli = Cli::parse();
    crate::crash::name_crashes();
    let verdict = Session { plugin_path: cli.plugin_path }.dispatch(cli.command);
    match verdict.and_then(|verdict| terminal::UNPRINTED.get().map_or(Ok(verdict), |why| Err(Error::new(why)))) {
        Ok(Verdict::Done) => ExitCode::SUCCESS,
        Ok(Verdict::Differs) => ExitCode::from(1),
        Err(error) => {
            terminal::error(&error);
            ExitCode::from(2)
        }
    }
}

impl Session {
    fn dispatch(&self, command: Command) -> Result<Verdict> {
        match command {
            Command::Compile { build, output, dump } => {
                self.write(Job { dumps: dump, ..build.job() }, output, build.tuning.timings)
            }
            Command::Calibrate { machine, fit, output, tuning } => {
                let job = match fit {
                    Some(measurements) => Job { task: Some("fit"), ..Job::new(machine).model(measurements) },
                    None => Job { task: Some("calibrate"), name: Some("calibration".into()), ..Job::new(machine) },
                };
                self.write(tuning.apply(job), output, tuning.timings)
            }
            Command::Advise { build, json, plot } => {
                let job = Job { task: Some("advise"), ..switch(build.job(), "json", json) };
                self.answer(job, plot.as_deref(), build.tuning.timings)
            }
            Command::Verify { job, json } => {
                self.answer(switch(read_back("verify", &job)?, "json", json), None, job.tuning.timings)
            }
            Command::View { job, output } => {
                let has_model = job.model.is_some() || Job::has_kept_model(&job.job, job.machine.as_deref())?;
                let task = match has_model {
                    true => read_back("view", &job)?,
                    false => self.inspect("view", &job.job, job.machine.as_deref(), &job.tuning)?,
                };
                let file = output.map_or_else(|| crate::folder::page::usual_place(&job.job), Ok)?;
                self.answer(task, Some(&file), job.tuning.timings)?;
                print(file.display());
                Ok(Verdict::Done)
            }
            Command::Info { job, machine, json, tuning } => {
                let job = self.inspect("info", &job, machine.as_deref(), &tuning)?;
                self.answer(switch(job, "json", json), None, tuning.timings)
            }
            Command::Convert { job, machine, output, from, tuning } => {
                let (job, warnings) = self.adopt(tuning.apply(Job::new(machine))).converting(&job, from.as_deref())?;
                terminal::warn(&warnings);
                self.write(job, output, tuning.timings)
            }
            Command::Send(sending) => self.send(sending),
            Command::Snapshot { build, file, update: true, .. } => {
                self.update_snapshot(build.job(), &file, build.tuning.timings)
            }
            Command::Snapshot { build, file, tolerance, .. } => {
                self.compare_snapshot(build.job(), &file, tolerance, build.tuning.timings)
            }
            Command::Plugin(command) => self.plugin(command),
            Command::Completions { shell } => authoring::completions(shell),
            Command::Man { folder } => authoring::man_pages(&folder),
            Command::Check { machine, tuning } => self.check(tuning.apply(Job::new(machine))),
            Command::Settings { machine, word, json, tuning } => {
                let loaded = self.adopt(tuning.apply(Job::new(machine))).load()?;
                done(settings::list(&loaded.pipeline, word.as_deref(), json))
            }
            Command::Graph { machine, format, task } => {
                let loaded = self.adopt(Job::new(machine)).load()?;
                done(draw(&loaded.pipeline.of_task(task.as_deref())?, format))
            }
            Command::Machines { name } => shelf::show(Shelf::Machines, &name),
            Command::Materials { name } => shelf::show(Shelf::Materials, name.as_slice()),
            Command::Stages { name, markdown } => {
                let registry = Registry::load(&self.plugin_path)?;
                terminal::warn(&registry.warnings);
                done(match name {
                    Some(name) => describe::explain(&registry, &name)?,
                    None if markdown => describe::markdown(&registry),
                    None => describe::list(&registry),
                })
            }
        }
    }

    /// The job for a task on a sliced file or folder that has no model.
    fn inspect(&self, task: &'static str, path: &Path, machine: Option<&Path>, tuning: &Tuning) -> Result<Job> {
        self.adopt(tuning.apply(Job::new(ANY_JOB))).inspecting(task, path, machine)
    }

    /// Runs a job into a folder.
    fn write(&self, job: Job, folder: Option<PathBuf>, timings: bool) -> Result<Verdict> {
        let (folder, (report, finished)) = self.attended(job.clone(), |job| {
            let loaded = job.load()?;
            let name = safe_name(&format!("{}-{}", job.stem(), loaded.pipeline.machine));
            let folder = folder.unwrap_or(Path::new("out").join(name));
            job.write(&loaded, &folder).map(|written| (folder, written))
        })?;
        let verdict = tell(&finished, timings);
        if job.task != Some("fit") {
            let layers = format!("{} layer{}", report.layers(), if report.layers() == 1 { "" } else { "s" });
            let time = (report.time_s() > 0.0).then(|| format!(", about {}", terminal::duration(report.time_s())));
            print(format!("{layers}, {} mm³{}", short(report.volume_mm3()), time.unwrap_or_default()));
        }
        let mut shown: Vec<_> =
            report.files().iter().map(|file| file.split_inclusive('/').next().unwrap_or(file)).collect();
        shown.dedup();
        shown.retain(|file| *file != "source/");
        if shown.is_empty() {
            terminal::note("note: no stage wrote any machine code; the machine file has no backend");
        }
        shown.iter().take(SHOWN_FILES).for_each(|file| print(folder.join(file).display()));
        if shown.len() > SHOWN_FILES {
            print(format!("and {} more", shown.len() - SHOWN_FILES));
        }
        Ok(verdict)
    }

    /// Runs a task for what it prints, and keeps the one file that it writes if there is a place for it.
    fn answer(&self, job: Job, file: Option<&Path>, timings: bool) -> Result<Verdict> {
        let staging = Staging::temporary()?;
        let finished = self.attended(job, |job| job.run(&job.load()?, &staging, |_| Ok(())))?;
        if let Some(file) = file {
            let written =
                staging.files().pop().ok_or_else(|| Error::io("write", file, "this machine's task makes no file"))?;
            let bytes = std::fs::read(staging.path(&written)).map_err(|cause| Error::io("write", file, cause))?;
            replace_file(file, &bytes)?;
        }
        Ok(tell(&finished, timings))
    }

    fn check(&self, job: Job) -> Result<Verdict> {
        let job = self.adopt(job);
        let loaded = job.load()?;
        terminal::warn(&loaded.registry.warnings);
        terminal::warn(&job.check(&loaded)?);
        done(format!("{}: {} stages, no faults", loaded.pipeline.machine, loaded.pipeline.of_task(None)?.steps.len()))
    }
}

fn read_back(task: &'static str, args: &ReadBack) -> Result<Job> {
    let job = Job::read_back(task, &args.job, args.model.as_deref(), args.machine.as_deref())?;
    Ok(args.tuning.apply(args.shape.apply(job)))
}
