//! Sets jobs up that start from a sliced file and have no model: `info`, `view` and `convert`.

use std::path::{Path, PathBuf};

use layerc_plugin_api::abi::LAYERC_PARAM_FILE;

use super::read_back::folder_of;
use super::{Job, KEPT_MACHINE};
use crate::error::near;
use crate::folder::listing::{REPORT, listed_files};
use crate::folder::staging::Staging;
use crate::graph::settings::Override;
use crate::graph::{Pipeline, Step};
use crate::job::report::reported;
use crate::machine::Machine;
use crate::run::record::warnings;
use crate::{Error, Result, Warning};

/// The machine file with the tasks for a job from any program.
pub(crate) const ANY_JOB: &str = "base/any-job";

/// The machine that a job's folder kept, unless the file is a stranger there.
fn kept_machine(path: &Path) -> Option<PathBuf> {
    let folder = folder_of(path);
    let is_listed =
        || listed_files(&folder.join(REPORT)).is_some_and(|files| files.iter().any(|file| path.ends_with(file)));
    Some(folder.join(KEPT_MACHINE)).filter(|machine| machine.is_file() && (path.is_dir() || is_listed()))
}

/// The steps of a task that have no inputs, and so read files.
fn readers(pipeline: &Pipeline) -> impl Iterator<Item = &Step> {
    pipeline.steps.iter().filter(|step| step.task.is_some() && step.stage.inputs.is_empty())
}

impl Job {
    /// The pipeline of one task of this job's machine.
    fn pipeline(&self, task: &'static str) -> Result<Pipeline> {
        Job { task: Some(task), ..self.clone() }.load()?.pipeline.of_task(Some(task))
    }

    /// Puts settings under those of the request.
    fn under(mut self, settings: Vec<Override>) -> Job {
        self.overrides.splice(0..0, settings);
        self
    }

    /// What a job's own machine tells its readers, such as the screen of a stack of images, aimed at this job's readers.
    /// With `shielded`, what it does not tell is the default, since the shared settings are another machine's.
    fn reader_settings(&self, task: &'static str, machine: Option<&Path>, shielded: bool) -> Result<Vec<Override>> {
        let source = machine.map(|machine| Job { plugin_path: self.plugin_path.clone(), ..Job::new(machine) });
        let source = source.map(|job| Job { task: Some("verify"), ..job }.load()).transpose()?;
        let source = source.and_then(|loaded| loaded.pipeline.of_task(Some("verify")).ok()).unwrap_or_default();
        let told = |name: &str| {
            let mut params = readers(&source).flat_map(|step| step.stage.params.iter().zip(&step.shown));
            let found =
                params.find(|(param, shown)| param.name == name && shown.given && param.kind != LAYERC_PARAM_FILE);
            found.map(|(_, shown)| shown.ron.clone())
        };
        let mut settings = Vec::new();
        for step in readers(&self.pipeline(task)?) {
            for (param, shown) in step.stage.params.iter().zip(&step.shown) {
                let default = || param.default.clone().or(param.optional.then(|| "None".into()));
                let value = if shielded {
                    told(&param.name).or_else(default)
                } else {
                    told(&param.name).filter(|_| !shown.given)
                };
                let (name, flag) =
                    (format!("{}.{}", step.id, param.name), format!("{} of the job's machine", param.name));
                settings.extend(value.map(|value| Override { name, value, flag, if_used: true }));
            }
        }
        Ok(settings)
    }

    /// Makes this job, whose machine is [`ANY_JOB`], the task `info` or `view` of a sliced file or folder. A folder
    /// whose machine has a task `info` of its own is read by that.
    pub(crate) fn inspecting(self, task: &'static str, path: &Path, machine: Option<&Path>) -> Result<Job> {
        let machine = machine.map(Path::to_owned).or_else(|| kept_machine(path));
        let job = self.reading(task, path, false)?;
        if let Some(machine) = machine.as_ref().filter(|_| task == "info" && path.is_dir())
            && Machine::load(machine)?.places.iter().any(|place| place.task.as_deref() == Some(task))
        {
            return Ok(Job { machine: machine.clone(), ..job });
        }
        let settings = job.reader_settings(task, machine.as_deref(), false)?;
        Ok(job.under(settings))
    }

    /// Refuses a setting of the request that no stage of a conversion takes.
    fn check_converts_by(&self, pipeline: &Pipeline) -> Result<()> {
        let params = |step: &'_ Step| {
            step.stage.params.iter().filter(|param| !param.borrowed).map(|param| param.name.clone()).collect::<Vec<_>>()
        };
        let shared = pipeline.steps.iter().filter(|step| !step.stage.inputs.is_empty()).flat_map(params);
        let aimed =
            pipeline.steps.iter().flat_map(|step| params(step).into_iter().map(|name| format!("{}.{name}", step.id)));
        let names: Vec<String> = shared.chain(aimed).collect();
        let Some(idle) = self.overrides.iter().find(|flag| !flag.if_used && !names.contains(&flag.name)) else {
            return Ok(());
        };
        let hint = near(&idle.name, names.iter().map(String::as_str)).map(|meant| format!("did you mean `{meant}`?"));
        let hint = hint.unwrap_or("compile the model to change that".into());
        Err(idle.node().error(format!("this has no effect on a job that is sliced already; {hint}")))
    }

    /// Makes this job the conversion of a sliced file or folder. The task `keep` says which of the file's settings carry
    /// over. They outrank the machine's, and give way to those of the request. Returns that task's warnings too.
    pub(crate) fn converting(self, path: &Path, from: Option<&Path>) -> Result<(Job, Vec<Warning>)> {
        let from = from.map(Path::to_owned).or_else(|| kept_machine(path));
        let job = self.reading("keep", path, false)?;
        job.check_converts_by(&job.pipeline("convert")?)?;
        let settings = job.reader_settings("convert", from.as_deref(), true)?;
        let job = job.under(settings);
        let finished = job.run(&job.load()?, &Staging::temporary()?, |_| Ok(()))?;
        let reports = finished.records.iter().filter_map(|record| reported(record, true).remove("settings"));
        let kept = reports.filter_map(|settings| settings.as_object().cloned()).flatten().map(|(name, value)| {
            let flag = format!("the file's {name}, which --set replaces");
            Override {
                name,
                value: if value.is_null() { "None".into() } else { value.to_string() },
                flag,
                if_used: true,
            }
        });
        Ok((Job { task: Some("convert"), ..job.under(kept.collect()) }, warnings(&finished.records)))
    }

    /// Refuses a folder whose job this one reads, and would replace.
    pub(crate) fn check_spares_its_files(&self, folder: &Path) -> Result<()> {
        let replaced = listed_files(&folder.join(REPORT)).unwrap_or_default();
        let replaced: Vec<_> = replaced.iter().filter_map(|file| folder.join(file).canonicalize().ok()).collect();
        match self.files.iter().find(|file| file.canonicalize().is_ok_and(|file| replaced.contains(&file))) {
            Some(file) => Err(Error::io("replace", file, "the new job is made from it; use another -o")),
            None => Ok(()),
        }
    }
}
