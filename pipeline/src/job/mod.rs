//! A request for a job, and the ways to carry it out.

mod read_back;
pub(crate) mod report;
pub(crate) mod sliced;

use std::path::{Path, PathBuf};

use layerc_plugin_api::Value;
use report::Report;

use crate::error::suggest;
use crate::folder::calibration;
use crate::folder::files::safe_name;
use crate::folder::listing::REPORT;
use crate::folder::staging::Staging;
use crate::graph::flatten::flatten;
use crate::graph::settings::Override;
use crate::graph::{Pipeline, Source};
use crate::machine::Machine;
use crate::machine::library::Origin;
use crate::machine::syntax::Node;
use crate::plugins::Registry;
use crate::run::cores::Core;
use crate::run::record::{Record, warnings};
use crate::run::world::{Options, World};
use crate::{Error, Result, Warning};

/// Where a job keeps its machine file. The stock presets keep the placed model beside it.
pub(crate) const KEPT_MACHINE: &str = "source/machine.ron";

/// The folder of a job that `--dump` fills, and that is no machine code.
const DUMPS: &str = "dump";

/// Models, a machine, and settings: all that decides a job.
#[derive(Clone)]
#[must_use]
pub struct Job {
    pub(crate) machine: PathBuf,
    pub(crate) material: Option<String>,
    pub(crate) models: Vec<PathBuf>,
    pub(crate) overrides: Vec<Override>,
    pub(crate) plugin_path: Vec<PathBuf>,
    pub(crate) options: Options,
    /// The task to run in place of `compile`.
    pub(crate) task: Option<&'static str>,
    /// The machine code that the task reads back.
    pub(crate) files: Vec<PathBuf>,
    /// Whether its model is the one that a job kept.
    pub(crate) model_is_kept: bool,
    /// The stem of its file names, if not that of the first model.
    pub(crate) name: Option<String>,
    /// The outputs to write in a form that people can open.
    pub(crate) dumps: Vec<String>,
}

/// The plugins and the checked pipeline of a job, with those of its tasks.
pub(crate) struct Loaded {
    pub registry: Registry,
    pub pipeline: Pipeline,
}

/// A run that has ended, with its files not yet in place.
pub(crate) struct Finished {
    /// The steps that ran. Those from `own_steps` on were added to watch the others.
    pub pipeline: Pipeline,
    pub own_steps: usize,
    pub records: Vec<Record>,
    /// What the loader passed over, and a lock that could not be taken. It depends on the computer, so it is no part of the job.
    pub notices: Vec<Warning>,
}

impl Job {
    /// A job for a preset, such as `sla-250`, or for the machine file at a path.
    pub fn new(machine: impl Into<PathBuf>) -> Job {
        Job {
            machine: machine.into(),
            material: None,
            models: Vec::new(),
            overrides: Vec::new(),
            plugin_path: Vec::new(),
            options: Options::default(),
            task: None,
            files: Vec::new(),
            model_is_kept: false,
            name: None,
            dumps: Vec::new(),
        }
    }

    /// Adds a model. The first gives the job's files their name.
    pub fn model(mut self, path: impl Into<PathBuf>) -> Job {
        self.models.push(path.into());
        self
    }

    /// Uses a stock material, or the material file at a path, in place of the machine's.
    pub fn material(self, material: &str) -> Job {
        Job { material: Some(material.into()), ..self }
    }

    /// Sets `STAGE.PARAM`, or a shared setting, to a value in RON, as `--set` does. `set("as_is", "true")` is `--as-is`.
    pub fn set(self, name: &str, value: &str) -> Job {
        self.flag(format!("--set {name}={value}"), name, value, false)
    }

    pub(crate) fn flag(mut self, flag: String, name: &str, value: &str, if_used: bool) -> Job {
        self.overrides.push(Override { name: name.into(), value: value.into(), flag, if_used });
        self
    }

    /// Looks for plugins and scripts in a folder, or loads one library, before the usual places.
    pub fn plugin_path(mut self, path: impl Into<PathBuf>) -> Job {
        self.plugin_path.push(path.into());
        self
    }

    /// Uses so many threads in place of one for each core. The result is the same.
    pub fn threads(mut self, count: usize) -> Job {
        self.options.threads = count;
        self
    }

    /// Makes repairs and unreachable supports errors, as `--strict` does.
    pub fn strict(mut self, strict: bool) -> Job {
        self.options.strict = strict;
        self
    }

    /// Writes the job into a folder. On any failure the folder is left as it was.
    pub fn compile(&self, folder: impl AsRef<Path>) -> Result<Report> {
        self.write(&self.load()?, folder.as_ref()).map(|(report, _)| report)
    }

    fn read_machine(&self) -> Result<Machine> {
        let mut machine = Machine::load(&self.machine)?;
        if let Some(material) = &self.material {
            let origin = Origin::Argument("--material".into());
            machine.use_material(&Node::bare(origin, crate::graph::params::quoted(material)))?;
        }
        Ok(machine)
    }

    /// The settings of the request. With `as_is`, a machine file's own turn gives way, but not one among these.
    ///
    /// The host must name the two: a stage sees only a parameter's final value, not whether the file or the request gave
    /// it, and the machine files of 0.1, for which `--as-is` does this too, do not link them.
    fn settings(&self, reads_back: bool) -> Vec<Override> {
        let as_is = self.overrides.iter().rfind(|flag| flag.name == "as_is");
        let as_is = as_is.filter(|flag| !reads_back && flag.node().present().and_then(|on| on.scalar()) == Some(true));
        let unturned = as_is.map(|flag| Override {
            name: "rotate_deg".into(),
            value: "None".into(),
            if_used: true,
            ..flag.clone()
        });
        unturned.into_iter().chain(self.overrides.iter().cloned()).collect()
    }

    pub(crate) fn load(&self) -> Result<Loaded> {
        let home = Core::current();
        let read = || {
            home.move_to(1);
            self.read_machine()
        };
        let (machine, registry) = std::thread::scope(|scope| {
            let reader = (self.options.threads != 1).then(|| std::thread::Builder::new().spawn_scoped(scope, read));
            let registry = Registry::load(&self.plugin_path);
            let machine = reader.and_then(|reader| reader.ok()?.join().ok());
            (machine.unwrap_or_else(|| self.read_machine()), registry)
        });
        let (machine, registry) = (machine?, registry?);
        let only = self.task.filter(|task| ["verify", "view", "info"].contains(task));
        match Pipeline::build(&machine, &registry, &self.settings(only.is_some()), only) {
            Ok(mut pipeline) => {
                if self.model_is_kept {
                    pipeline.skip_shaping();
                }
                Ok(Loaded { registry, pipeline })
            }
            Err(error) => Err(error.after(registry.warnings)),
        }
    }

    /// The stem of the job's file names.
    pub(crate) fn stem(&self) -> String {
        let of_model = self.models.first().and_then(|model| Some(model.file_stem()?.to_string_lossy().into_owned()));
        safe_name(&self.name.clone().or(of_model).unwrap_or_default())
    }

    pub(crate) fn world<'a>(&'a self, loaded: &'a Loaded, staging: &'a Staging) -> Result<World<'a>> {
        let mut job = layerc_plugin_api::Job::default();
        (job.name, job.machine) = (self.stem(), loaded.pipeline.machine.clone());
        (job.models, job.files) = (self.models.clone(), self.files.clone());
        World::new(&loaded.registry, &self.options, staging, job)
    }

    /// Runs the job's task. `watch` may add steps to the pipeline once those with nothing to do are gone.
    pub(crate) fn run(
        &self,
        loaded: &Loaded,
        staging: &Staging,
        watch: impl FnOnce(&mut Pipeline) -> Result<()>,
    ) -> Result<Finished> {
        let run = || {
            let mut pipeline = loaded.pipeline.of_task(self.task)?;
            let world = self.world(loaded, staging)?;
            let records = world.prepare(&mut pipeline)?;
            let own_steps = pipeline.steps.len();
            if own_steps == 0 {
                return Err(Error::new("with these settings, no stage has anything to do"));
            }
            watch(&mut pipeline)?;
            let records = world.run(&pipeline, records)?;
            Ok(Finished { pipeline, own_steps, records, notices: loaded.registry.warnings.clone() })
        };
        run().map_err(|error| error.after(loaded.registry.warnings.clone()))
    }

    /// Meets every refusal of `compile` that needs no model, and returns the warnings.
    ///
    /// Each stage checks its parameters. Some faults show only in what a stage works out from them, such as a lens that
    /// makes no image, so the stages that need no model also run.
    pub(crate) fn check(&self, loaded: &Loaded) -> Result<Vec<Warning>> {
        let (mut pipeline, staging) = (loaded.pipeline.of_task(None)?, Staging::temporary()?);
        let world = self.world(loaded, &staging)?;
        let checked = world.prepare(&mut pipeline)?;
        pipeline.retain(&need_no_model(&pipeline, loaded));
        let ran = world.run(&pipeline, Vec::new()).map_err(|error| error.after(warnings(&checked)))?;
        Ok([warnings(&checked), warnings(&ran)].concat())
    }

    pub(crate) fn report(&self, finished: &Finished, files: Vec<String>) -> Report {
        let mut own = finished.pipeline.clone();
        own.steps.truncate(finished.own_steps);
        let models = self.models.iter().map(|model| Origin::File(model.clone()).file_name()).collect();
        Report::new(&own, &finished.records[..finished.own_steps], models, files)
    }

    /// Runs the job's task, and makes its files the job in a folder.
    pub(crate) fn write(&self, loaded: &Loaded, folder: &Path) -> Result<(Report, Finished)> {
        self.check_spares_its_files(folder)?;
        let staging = Staging::new(folder)?;
        calibration::protect(folder, self.task)?;
        let dump =
            |pipeline: &mut Pipeline| self.dumps.iter().try_for_each(|name| add_dump(&loaded.registry, pipeline, name));
        let mut finished = self.run(loaded, &staging, dump)?;
        finished.notices.extend(staging.lock_warning.clone());
        if self.task == Some("convert") && staging.files().is_empty() {
            return Err(Error::new(
                "no backend of this machine reads the stages that its task `convert` stands in for; see `layerc graph --task convert`",
            ));
        }
        let calibration = self.task.filter(|task| *task != "convert");
        if calibration.is_none() {
            let flat = flatten(&loaded.pipeline);
            staging.write(KEPT_MACHINE, flat.text.as_bytes())?;
            flat.files.iter().try_for_each(|(path, bytes)| staging.write(&format!("source/{path}"), bytes))?;
        }
        let mut report = self.report(&finished, staging.files());
        if let Some(task) = calibration {
            report.add_task(task, calibration::digests(&staging));
        }
        staging.write(REPORT, report.to_json().as_bytes())?;
        staging.commit()?;
        Ok((report, finished))
    }
}

/// Marks the steps without layers that are known to need no model: those that also serve the task `calibrate`, which has
/// none, and the stock stages that read only from them. Any other stage may open the models for itself.
fn need_no_model(pipeline: &Pipeline, loaded: &Loaded) -> Vec<bool> {
    let calibration = loaded.pipeline.of_task(Some("calibrate")).unwrap_or_default();
    let mut marks: Vec<bool> = Vec::new();
    for step in &pipeline.steps {
        let calibrates = calibration.steps.iter().any(|other| other.id == step.id);
        let is_stock = loaded.registry.stage(&step.stage.name).is_some_and(|(plugin, _)| plugin.is_stock());
        let feeds = || step.inputs.iter().flatten();
        let is_known = calibrates || is_stock && feeds().next().is_some();
        marks.push(is_known && step.stage.table.layer.is_none() && feeds().all(|from| marks[from.step]));
    }
    marks
}

/// Adds a stock stage that watches an output. `kind` names the one for whole values; `kind-layers` is for streams.
pub(crate) fn watch(
    registry: &Registry,
    pipeline: &mut Pipeline,
    kind: &str,
    from: Source,
    params: Value,
) -> Result<()> {
    let layers = pipeline.steps[from.step].stage.outputs[from.port].layers;
    let stage = registry.require(&if layers { format!("{kind}-layers") } else { kind.into() }).map_err(Error::new)?;
    pipeline.observe(stage, format!("{kind} of {}", pipeline.source_name(from)), from, params);
    Ok(())
}

/// Dumps the outputs that `ID` or `ID.PORT` names.
fn add_dump(registry: &Registry, pipeline: &mut Pipeline, name: &str) -> Result<()> {
    let all = pipeline.outputs();
    let named = |from: &&Source| pipeline.steps[from.step].id == name || pipeline.source_name(**from) == name;
    let outputs: Vec<Source> = all.iter().filter(named).copied().collect();
    if outputs.is_empty() {
        let hint = suggest(name, all.iter().map(|from| pipeline.steps[from.step].id.as_str()));
        return Err(Error::new(format!(
            "--dump {name}: no stage with that id runs with these settings and gives an output; {hint}"
        )));
    }
    for from in outputs {
        let mut params = Value::default();
        params.set("path", format!("{DUMPS}/{}", pipeline.source_name(from)));
        if !pipeline.steps.iter().any(|step| step.params == params) {
            watch(registry, pipeline, "dump", from, params)?;
        }
    }
    Ok(())
}
