//! Turns a library or a script into a list of the ABI's rules that it keeps and breaks.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use layerc_plugin_api::Value;

use super::samples::{Sample, samples};
use super::trial::{Made, Manner, Trial};
use crate::graph::Step;
use crate::graph::params::{convert, quoted};
use crate::graph::settings::{Override, default_node};
use crate::plugins::describe::{PortInfo, StageInfo};
use crate::plugins::{Plugin, Registry, load};
use crate::{Error, Result};

/// How long a stage may go on after the job is cancelled, and how long any other trial may take.
const CANCEL_LIMIT: Duration = Duration::from_secs(10);
const TRIAL_LIMIT: Duration = Duration::from_secs(300);

/// How one test came out.
pub(crate) enum Finding {
    Passed,
    Failed(String),
    NotRun(String),
}

struct Checker<'a> {
    registry: Arc<Registry>,
    overrides: &'a [Override],
    samples: Vec<Sample>,
    found: &'a mut dyn FnMut(&str, Finding),
}

/// Tests a plugin, and tells `found` of each test. `overrides` give parameters as `STAGE.PARAM` or `PARAM`.
pub(crate) fn check(
    path: &Path,
    mut registry: Registry,
    overrides: &[Override],
    found: &mut dyn FnMut(&str, Finding),
) -> Result<()> {
    let path = &path.canonicalize().map_err(|cause| Error::io("read", path, cause))?;
    let mut overrides = overrides.to_vec();
    let stages = if path.extension().is_some_and(|ending| ending == "py") {
        let (name, text) =
            (path.file_name().unwrap_or_default().to_string_lossy(), std::fs::read(path).unwrap_or_default());
        overrides.push(Override { name: "script".into(), value: quoted(&name), flag: name.into(), if_used: true });
        registry.folders.splice(0..0, path.parent().map(Into::into));
        let whole = layerc_text::decode(&text).contains("def whole(");
        vec![registry.require(if whole { "script" } else { "script-layers" }).map_err(Error::new)?.clone()]
    } else {
        const TABLES: &str = "version and table sizes";
        let info = match load::open(path) {
            Ok(info) => info,
            Err(cause) => {
                found(TABLES, Finding::Failed(cause));
                return Ok(());
            }
        };
        found(&format!("{} {}: {TABLES}", info.name, info.version), Finding::Passed);
        let stages = info.stages.clone();
        registry.plugins.retain(|plugin| plugin.info.name != info.name);
        registry.plugins.insert(0, Plugin { info, path: Some(path.clone()) });
        stages
    };

    let mut checker = Checker { registry: Arc::new(registry), overrides: &overrides, samples: samples(), found };
    // A stage can wait for a type that a later one makes.
    let mut waiting = stages;
    while !waiting.is_empty() {
        let fed =
            |stage: &Arc<StageInfo>| stage.inputs.iter().all(|port| port.optional || checker.sample(port).is_some());
        let stage = waiting.remove(waiting.iter().position(fed).unwrap_or(0));
        checker.stage(&stage);
    }
    Ok(())
}

impl Checker<'_> {
    fn sample(&self, port: &PortInfo) -> Option<&Sample> {
        let fits = |sample: &&Sample| {
            sample.layers.is_some() == port.layers && self.registry.accepts(&port.type_name, &sample.type_name)
        };
        self.samples.iter().find(fits)
    }

    fn descriptors(&self, stage: &StageInfo) -> Result<(), String> {
        let mut others = self.registry.stages().filter(|(_, other)| other.name == stage.name).skip(1);
        if let Some((plugin, _)) = others.next() {
            return Err(format!("{} has a stage of the same name", plugin.info.name));
        }
        let ports = || stage.inputs.iter().chain(&stage.outputs);
        let helps = ports()
            .map(|port| (&port.name, &port.help))
            .chain(stage.params.iter().map(|param| (&param.name, &param.help)));
        if let Some((name, _)) = helps.chain([(&stage.name, &stage.help)]).find(|(_, help)| help.is_empty()) {
            return Err(format!("`{name}` has no help"));
        }
        if let Some(port) = stage
            .outputs
            .iter()
            .find(|port| port.type_name != "*" && self.registry.data_type(&port.type_name).is_none())
        {
            return Err(format!("no plugin defines {}, the type of `{}`", port.type_name, port.name));
        }
        for param in &stage.params {
            let node = param.default.iter().map(|ron| default_node(stage, &param.name, ron));
            node.into_iter()
                .try_for_each(|node| convert(param, &node, &self.registry, &mut Value::default()).map(drop))
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// The stage with its parameters and inputs, or why it cannot be tried.
    fn step(&self, stage: &Arc<StageInfo>) -> Result<(Step, Vec<Option<Sample>>)> {
        let mut params = Value::default();
        for param in &stage.params {
            let aimed = format!("{}.{}", stage.name, param.name);
            let given = self
                .overrides
                .iter()
                .rev()
                .find(|flag| flag.name == aimed || flag.name == param.name)
                .map(Override::node);
            match given.or_else(|| Some(default_node(stage, &param.name, param.default.as_deref()?))) {
                Some(node) => drop(convert(param, &node, &self.registry, &mut params)?),
                None if param.optional => {}
                None => return Err(Error::new(format!("it needs --set {aimed}=VALUE"))),
            }
        }
        if let Some(port) = stage.inputs.iter().find(|port| !port.optional && self.sample(port).is_none()) {
            return Err(Error::new(format!("there is no sample of {} for `{}`", port.type_name, port.name)));
        }
        let inputs: Vec<_> = stage.inputs.iter().map(|port| self.sample(port).cloned()).collect();
        let first_type = inputs.first().and_then(Option::as_ref).map(|sample| &sample.type_name);
        let output_type =
            |port: &PortInfo| first_type.filter(|_| port.type_name == "*").unwrap_or(&port.type_name).clone();
        let step = Step {
            id: stage.name.clone(),
            stage: stage.clone(),
            task: None,
            stands_in_for: None,
            is_stock: false,
            params,
            shown: Vec::new(),
            inputs: vec![None; inputs.len()],
            output_types: stage.outputs.iter().map(output_type).collect(),
        };
        Ok((step, inputs))
    }

    /// Runs a trial on a thread of its own, which is left behind if the stage hangs.
    fn trial(&self, step: &Step, inputs: &[Option<Sample>], manner: Manner) -> Result<Option<Made>> {
        let (registry, step, inputs) = (self.registry.clone(), step.clone(), inputs.to_vec());
        let (sender, receiver) = std::sync::mpsc::channel();
        let work = move || drop(sender.send(Trial { registry: &registry, step: &step, inputs: &inputs }.run(manner)));
        let thread = std::thread::Builder::new()
            .stack_size(crate::run::world::STACK_BYTES)
            .spawn(work)
            .map_err(|error| Error::new(error.to_string()))?;
        let limit = if matches!(manner, Manner::Cancelled { .. }) { CANCEL_LIMIT } else { TRIAL_LIMIT };
        let result =
            receiver.recv_timeout(limit).map_err(|_| Error::fault(format!("it was still at work after {limit:?}")))?;
        let _ = thread.join();
        result
    }

    fn stage(&mut self, stage: &Arc<StageInfo>) {
        let mut findings =
            vec![("descriptors", self.descriptors(stage).map_or_else(Finding::Failed, |()| Finding::Passed))];
        const FIRST: &str = "valid outputs and released buffers";
        let first = self
            .step(stage)
            .and_then(|(step, inputs)| Ok((self.trial(&step, &inputs, Manner::InOrder)?, step, inputs)));
        match first {
            Ok((Some(made), step, inputs)) => {
                let same = |manner| match self.trial(&step, &inputs, manner) {
                    Ok(again) if again.as_ref() == Some(&made) => Finding::Passed,
                    Ok(_) => Finding::Failed("a second run gave other outputs, messages or files".into()),
                    Err(error) => Finding::Failed(error.to_string()),
                };
                let cancelled =
                    [true, false].map(|from_start| self.trial(&step, &inputs, Manner::Cancelled { from_start }));
                let fault = cancelled.into_iter().filter_map(Result::err).find(Error::is_fault);
                findings.extend([
                    (FIRST, Finding::Passed),
                    ("determinism", same(Manner::Backwards)),
                    ("concurrent calls", same(Manner::Together)),
                    ("cancellation", fault.map_or(Finding::Passed, |error| Finding::Failed(error.to_string()))),
                ]);
                self.keep_samples(&step, &inputs, &made);
            }
            Ok(_) => findings
                .push(("behaviour", Finding::NotRun("it has nothing to do with these parameters; try --set".into()))),
            Err(error) if error.is_fault() => findings.push((FIRST, Finding::Failed(error.to_string()))),
            Err(error) => findings.push(("behaviour", Finding::NotRun(error.to_string()))),
        }
        findings.into_iter().for_each(|(test, finding)| (self.found)(&format!("{}: {test}", stage.name), finding));
    }

    /// Keeps a stage's outputs as inputs for the stages that take its types.
    fn keep_samples(&mut self, step: &Step, inputs: &[Option<Sample>], made: &Made) {
        let header = inputs.iter().flatten().find(|input| input.layers.is_some()).map(|input| &input.whole);
        for (index, port) in step.stage.outputs.iter().enumerate() {
            let emitted = |outputs: &[Vec<Option<Value>>]| {
                outputs.iter().filter_map(|call| call[index].clone()).collect::<Vec<_>>()
            };
            let (whole, layers) = if port.layers {
                let mut header = header.cloned().unwrap_or_default();
                made.outputs[0][index]
                    .iter()
                    .flat_map(Value::arrays)
                    .for_each(|(name, array)| header.insert(name, array.clone()));
                (header, Some(emitted(&made.outputs[1..])))
            } else {
                (emitted(&made.outputs).pop().unwrap_or_default(), None)
            };
            self.samples.push(Sample { type_name: step.output_types[index].clone(), whole, layers });
        }
    }
}
