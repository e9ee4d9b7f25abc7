//! Sets a job up to read machine code back: from a folder that layerc wrote, or from elsewhere.

use std::path::{Path, PathBuf};

use super::{DUMPS, Job, KEPT_MACHINE};
use crate::folder::files::files_under;
use crate::folder::listing::{REPORT, listed_files};
use crate::machine::Machine;
use crate::machine::read_back::ReadBack;
use crate::machine::syntax::Name;
use crate::{Error, Result};

/// The longest stem that all these names begin with: `part` for `part.dowels.csv` and `part.sheet-01.dxf`.
fn shared_stem(names: &[PathBuf], endings: &[Name]) -> Option<String> {
    let first = names.first()?.to_string_lossy();
    let mut ends = first.rmatch_indices('.').map(|(dot, _)| dot);
    let end = ends.find(|dot| names.iter().all(|name| name.to_string_lossy().starts_with(&first[..=*dot])))?;
    Some(endings.iter().fold(&first[..end], |stem, ending| stem.trim_end_matches(ending.text.as_str())).into())
}

/// The folder of a job, given as that or as one of its files.
pub(super) fn folder_of(path: &Path) -> &Path {
    if path.is_dir() { path } else { path.parent().unwrap_or(Path::new("")) }
}

impl Job {
    /// A job for the task `verify` or `view`. Without a model or a machine, those kept in the folder are used.
    pub(crate) fn read_back(
        task: &'static str,
        path: &Path,
        model: Option<&Path>,
        machine: Option<&Path>,
    ) -> Result<Job> {
        path.metadata().map_err(|cause| Error::io("read", path, cause))?;
        let folder = folder_of(path);
        let kept = |name: &str, flag: &str| {
            let missing =
                || Error::io(task, path, format!("there is no {name} with it; for a job from elsewhere, give {flag}"));
            Some(folder.join(name)).filter(|path| path.is_file()).ok_or_else(missing)
        };
        let machine = machine.map_or_else(|| kept(KEPT_MACHINE, "-m and --model"), |machine| Ok(machine.into()))?;
        let ReadBack { files, switch, kept_settings, given_settings, .. } = Machine::load(&machine)?.read_back;
        let set = |job: Job, name: &str, value: &str| {
            job.flag(format!("{name} in the machine's read_back"), name, value, true)
        };
        let (job, settings) = match model {
            Some(model) => (Job::new(machine).model(model), given_settings),
            None => {
                // If there is none, the error names the last, which is the usual one.
                let found = files.iter().map(|file| kept(&file.text, "--model")).reduce(Result::or);
                let job = found.transpose()?.into_iter().fold(Job::new(machine), Job::model);
                (switch.iter().fold(job, |job, switch| set(job, &switch.text, "true")), kept_settings)
            }
        };
        let job = settings.iter().fold(job, |job, entry| set(job, &entry.name, entry.value.text()));
        job.reading(task, path, model.is_none())
    }

    /// Whether a model was kept with a job's folder or file.
    pub(crate) fn has_kept_model(path: &Path, machine: Option<&Path>) -> Result<bool> {
        let folder = folder_of(path);
        let kept = Some(folder.join(KEPT_MACHINE)).filter(|machine| machine.is_file());
        let Some(machine) = machine.or(kept.as_deref()) else { return Ok(false) };
        Ok(Machine::load(machine)?.read_back.files.iter().any(|file| folder.join(&file.text).is_file()))
    }

    /// Makes this job a task that reads the machine code in a folder or a file.
    pub(super) fn reading(self, task: &'static str, path: &Path, model_is_kept: bool) -> Result<Job> {
        let is_folder = path.metadata().map_err(|cause| Error::io("read", path, cause))?.is_dir();
        let (mut job, folder) = (self, folder_of(path));
        let listed = listed_files(&folder.join(REPORT));
        let names: Vec<PathBuf> = match (is_folder, listed) {
            (true, Some(listed)) => listed.into_iter().chain([REPORT.into()]).map(Into::into).collect(),
            (true, None) => files_under(folder),
            (false, _) => {
                let source = files_under(&folder.join("source")).into_iter().filter(|_| model_is_kept);
                path.file_name()
                    .map(Into::into)
                    .into_iter()
                    .chain(source.map(|name| Path::new("source").join(name)))
                    .collect()
            }
        };
        let names = names.into_iter().filter(|name| !name.starts_with(DUMPS));
        let (code, others): (Vec<_>, Vec<_>) =
            names.partition(|name| name.components().count() == 1 && name != Path::new(REPORT));
        job.model_is_kept = model_is_kept;
        job.name = shared_stem(&code, &Machine::load(&job.machine)?.read_back.name_endings);
        job.files = code.into_iter().chain(others).map(|name| folder.join(name)).collect();
        job.task = Some(task);
        Ok(job)
    }
}
