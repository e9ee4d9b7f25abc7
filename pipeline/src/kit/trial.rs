//! Takes one stage through its whole life on sample inputs, and keeps all that it did.

use std::ffi::CString;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Barrier};

use layerc_plugin_api::{Array, Value};

use super::samples::Sample;
use crate::folder::staging::Staging;
use crate::graph::{Pipeline, Step};
use crate::plugins::Registry;
use crate::run::instance::{Carry, Instance};
use crate::run::lent::Lent;
use crate::run::record::Said;
use crate::run::services::{Offer, Outcome, Window};
use crate::run::world::{Options, World};
use crate::{Error, Result};

/// So many threads go so many times through at most so many layers, which makes it likely that a race shows.
const THREADS: usize = 8;
const ROUNDS: usize = 8;
const RACED_LAYERS: u32 = 32;
/// Each thread starts so many layers after the one before, so that different layers are worked on at once.
const STAGGER: usize = 3;
/// How many layers a cancelled stage is still asked for, as threads that are under way would.
const LATE_LAYERS: u32 = 3;

/// How the layers are asked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Manner {
    InOrder,
    /// From the last to the first, and then again.
    Backwards,
    /// By many threads at once, again and again.
    Together,
    /// With the job cancelled before `begin`, or after it.
    Cancelled {
        from_start: bool,
    },
}

/// All that a stage made.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Made {
    /// The outputs of `begin`, each layer, and `finish`.
    pub outputs: Vec<Vec<Option<Value>>>,
    said: Vec<Said>,
    files: Vec<Vec<u8>>,
}

pub(super) struct Trial<'a> {
    pub registry: &'a Registry,
    pub step: &'a Step,
    pub inputs: &'a [Option<Sample>],
}

/// The same value in memory of its own.
fn copy(value: &Value) -> Value {
    let mut copy = Value::default();
    for (name, array) in value.arrays() {
        copy.insert(name, Array::from_bytes(array.element(), array.width(), array.bytes()).unwrap_or(array.clone()));
    }
    copy
}

fn copies(outputs: &[Option<Value>]) -> Vec<Option<Value>> {
    outputs.iter().map(|output| output.as_ref().map(copy)).collect()
}

/// An input, lent as its whole value or header followed by its layers.
type Loan = Vec<Arc<Lent>>;

fn values(sample: &Option<Sample>) -> impl Iterator<Item = &Value> {
    sample.iter().flat_map(|sample| std::iter::once(&sample.whole).chain(sample.layers.iter().flatten()))
}

fn layer(instance: &Instance, loans: &[Loan], layer: u32) -> Result<(Outcome, Carry)> {
    let offers = loans.iter().zip(&instance.windows).map(|(loan, Window { below, above })| {
        let all = loan.get(1..).unwrap_or_default();
        let count = all.len() as u32;
        let (first, end) = (layer.saturating_sub(*below).min(count), (layer + above + 1).min(count));
        Offer { whole: None, layers: &all[first as usize..end as usize], first, count }
    });
    instance.layer(layer, &offers.collect::<Vec<_>>())
}

/// The outputs of each layer, from every thread of several rounds in which they all work at once.
fn together(instance: &Instance, loans: &[Loan]) -> Result<Vec<(u32, Vec<Option<Value>>)>> {
    let (count, start) = (instance.layer_count, Barrier::new(THREADS));
    let work = |thread: usize| {
        start.wait();
        let layers = (0..count).cycle().skip(STAGGER * thread).take(ROUNDS * count.min(RACED_LAYERS) as usize);
        layers.map(|index| Ok((index, layer(instance, loans, index)?.0.outputs))).collect::<Result<Vec<_>>>()
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|thread| scope.spawn(move || work(thread))).collect();
        let results =
            threads.into_iter().map(|thread| thread.join().unwrap_or_else(|_| Err(Error::new("a thread failed"))));
        Ok(results.collect::<Result<Vec<_>>>()?.concat())
    })
}

impl Trial<'_> {
    /// Returns nothing if the stage says that it has nothing to do.
    pub fn run(&self, manner: Manner) -> Result<Option<Made>> {
        let loans: Vec<Loan> =
            self.inputs.iter().map(|input| values(input).map(copy).map(Lent::new).collect()).collect();
        let made = self.drive(manner, &loans);
        for (lent, given) in loans.iter().flatten().zip(self.inputs.iter().flat_map(values)) {
            if lent.value != *given {
                return Err(Error::fault("it wrote to an input"));
            }
            if let Some((name, _)) = lent.value.arrays().find(|(_, array)| array.is_shared()) {
                return Err(Error::fault(format!("it retained the array `{name}` and never released it")));
            }
        }
        made
    }

    fn drive(&self, manner: Manner, loans: &[Loan]) -> Result<Option<Made>> {
        let threads = if manner == Manner::Together { THREADS } else { 1 };
        let (options, staging) = (Options { threads, ..Options::default() }, Staging::temporary()?);
        let mut job = layerc_plugin_api::Job::default();
        (job.name, job.machine) = ("sample".into(), "sample".into());
        let world = World::new(self.registry, &options, &staging, job)?;
        let mut instance = Instance::new(&Pipeline::default(), self.step, &world);
        instance.input_types =
            self.inputs.iter().map(|input| CString::new(input.as_ref()?.type_name.as_str()).ok()).collect();
        if instance.check()?.is_none() {
            return Ok(None);
        }

        options.interrupt.store(manner == Manner::Cancelled { from_start: true }, Ordering::Relaxed);
        let offers: Vec<_> =
            loans.iter().map(|loan| Offer { whole: loan.first().cloned(), ..Offer::default() }).collect();
        let count = self.inputs.iter().flatten().find_map(|input| input.layers.as_ref()).map_or(0, Vec::len);
        let (mut made, mut held) = (Made::default(), Vec::new());
        let mut keep = |outcome: Outcome| {
            made.said.extend(outcome.said);
            made.outputs.push(copies(&outcome.outputs));
            held.push(outcome.outputs);
        };
        keep(instance.begin(&offers, count as u32)?);
        let count = if self.step.stage.table.layer.is_some() { instance.layer_count } else { 0 };
        let extra = match manner {
            Manner::InOrder => Vec::new(),
            Manner::Backwards => {
                let layers = (0..count).rev().map(|index| Ok((index, layer(&instance, loans, index)?.0.outputs)));
                layers.collect::<Result<_>>()?
            }
            Manner::Together if count > 0 => together(&instance, loans)?,
            Manner::Together => Vec::new(),
            Manner::Cancelled { .. } => {
                options.interrupt.store(true, Ordering::Relaxed);
                return (0..count.min(LATE_LAYERS))
                    .try_for_each(|index| layer(&instance, loans, index).map(drop))
                    .map(|()| None);
            }
        };
        for index in 0..count {
            let (mut outcome, carry) = layer(&instance, loans, index)?;
            outcome.said.extend(instance.collect(index, carry)?.said);
            keep(outcome);
        }
        keep(instance.finish()?);
        instance.destroy()?;

        if made.outputs != held {
            return Err(Error::fault("it changed an array after handing it over"));
        }
        if let Some((index, _)) = extra.iter().find(|(index, outputs)| *outputs != made.outputs[*index as usize + 1]) {
            return Err(Error::fault(format!("layer {index} came out differently when it was asked for again")));
        }
        made.files = staging.files().iter().map(|path| std::fs::read(staging.path(path)).unwrap_or_default()).collect();
        Ok(Some(made))
    }
}
