//! A stage at work: calls its functions, and checks what comes back.

#![allow(unsafe_code)]

use std::ffi::{CString, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use layerc_plugin_api::abi::*;
use layerc_plugin_api::private::FAULT_CODE;
use layerc_plugin_api::{Data, Plan, Value};

use super::lent::Lent;
use super::record::Said;
use super::services::{Callee, Context, Offer, Outcome, Phase, Window};
use super::validate::validate;
use super::world::World;
use crate::crash::Blame;
use crate::graph::{Pipeline, Step};
use crate::plugins::describe::TypeInfo;
use crate::sync::lock;
use crate::{Error, Result};

/// What a layer hands to `collect`. It is discarded if it never gets there.
pub(crate) struct Carry {
    pointer: *mut c_void,
    discard: Option<unsafe extern "C" fn(*mut c_void)>,
}

// SAFETY: the ABI lets a carry be collected or discarded on any thread.
unsafe impl Send for Carry {}

impl Drop for Carry {
    fn drop(&mut self) {
        if let Some(discard) = self.discard.filter(|_| !self.pointer.is_null()) {
            // SAFETY: the stage made this carry, and has not had it back.
            unsafe { discard(self.pointer) }
        }
    }
}

pub(crate) struct Instance<'a> {
    pub step: &'a Step,
    pub world: &'a World<'a>,
    /// How errors name it.
    label: String,
    params: Arc<Lent>,
    pub input_types: Vec<Option<CString>>,
    pub layer_count: u32,
    /// The window of each input.
    pub windows: Vec<Window>,
    file_fault: Arc<Mutex<Option<String>>>,
    output_types: Vec<Vec<&'a TypeInfo>>,
    /// The stage's state, once it has begun.
    state: Option<*mut c_void>,
    busy_ns: AtomicU64,
}

// SAFETY: the ABI lets a stage's functions share its state between threads, in the order that the scheduler keeps.
unsafe impl Sync for Instance<'_> {}
// SAFETY: as above.
unsafe impl Send for Instance<'_> {}

impl<'a> Instance<'a> {
    pub fn new(pipeline: &Pipeline, step: &'a Step, world: &'a World<'a>) -> Instance<'a> {
        let input_type = |from: &Option<crate::graph::Source>| {
            CString::new(pipeline.steps[(*from)?.step].output_types[(*from)?.port].as_str()).ok()
        };
        let schemas =
            |name: &'a String| world.registry.lineage(name).filter_map(|name| world.registry.data_type(name)).collect();
        let named = if step.id == step.stage.name { String::new() } else { format!(" ({})", step.stage.name) };
        Instance {
            step,
            world,
            label: format!("stage `{}`{named}", step.id),
            params: Lent::new(step.params.clone()),
            input_types: step.inputs.iter().map(input_type).collect(),
            layer_count: 0,
            windows: vec![Window::default(); step.inputs.len()],
            file_fault: Arc::default(),
            output_types: step.output_types.iter().map(schemas).collect(),
            state: None,
            busy_ns: AtomicU64::new(0),
        }
    }

    /// How long its functions have run.
    pub fn busy(&self) -> Duration {
        Duration::from_nanos(self.busy_ns.load(Ordering::Relaxed))
    }

    pub fn has_begun(&self) -> bool {
        self.state.is_some()
    }

    pub fn error(&self, phase: Phase, cause: &str) -> Error {
        match phase {
            Phase::Layer(layer) | Phase::Collect(layer) => {
                Error::new(format!("{}, layer {layer}: {cause}", self.label))
            }
            _ => Error::new(format!("{}: {cause}", self.label)),
        }
    }

    /// Runs one function of the stage, and returns its status with all that it did.
    fn call(&self, phase: Phase, offers: &[Offer], function: impl FnOnce(*const LayercCall) -> i32) -> (i32, Outcome) {
        let Instance { step, world, label, params, input_types, layer_count, file_fault, .. } = self;
        let callee = Callee { step, world, label, params, input_types, layer_count: *layer_count, file_fault };
        let (context, start) = (Context::new(callee, phase, offers), Instant::now());
        let _blame = Blame::new(&self.label);
        let status = function(context.raw());
        self.busy_ns.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        (status, context.into_outcome())
    }

    /// Turns a failure of any kind into an error, and checks the outputs.
    fn judge(&self, phase: Phase, status: i32, mut outcome: Outcome) -> Result<Outcome> {
        let fatal = |level: u32| level == LAYERC_ERROR || (level == LAYERC_STRICT && self.world.options.strict);
        let reason = outcome.said.iter().find_map(|said| match said {
            Said::Message { level: LAYERC_ERROR, note } => Some(note.to_string()),
            Said::Message { level, note } if fatal(*level) => Some(format!("{note}; --strict makes this an error")),
            _ => None,
        });
        let failed = (status != LAYERC_OK).then(|| "it failed without giving a reason".to_owned());
        let file_fault = if matches!(phase, Phase::Layer(_)) { None } else { lock(&self.file_fault).clone() };
        let owns_up =
            |said: &Said| matches!(said, Said::Message { level: LAYERC_ERROR, note } if note.code == FAULT_CODE);
        let refused = outcome.fault.is_none() && reason.is_some() && !outcome.said.iter().any(owns_up);
        let cause = outcome.fault.take().or(file_fault).or(reason).or(failed);
        match cause.or_else(|| self.check_outputs(phase, &mut outcome.outputs).err()) {
            None => Ok(outcome),
            Some(cause) => {
                let warnings = outcome.said.into_iter().filter_map(|said| match said {
                    Said::Message { level: level @ (LAYERC_WARNING | LAYERC_STRICT), note } if !fatal(level) => {
                        Some(note)
                    }
                    _ => None,
                });
                let error = self.error(phase, &cause);
                Err(if refused { error } else { Error::fault(error.to_string()) }.after(warnings.collect()))
            }
        }
    }

    fn check_outputs(&self, phase: Phase, outputs: &mut [Option<Value>]) -> Result<(), String> {
        let _blame = outputs.iter().any(Option::is_some).then(|| Blame::new(&self.label));
        for ((port, types), value) in self.step.stage.outputs.iter().zip(&self.output_types).zip(outputs) {
            let checked = match value {
                None if port.layers && matches!(phase, Phase::Layer(_)) => Err("nothing was emitted".into()),
                None => Ok(()),
                Some(header) if port.layers && phase == Phase::Begin => {
                    let plan =
                        self.world.registry.data_type(Plan::TYPE_NAME).filter(|_| header.array("z_mm").is_some());
                    validate(header, plan.as_slice())
                }
                Some(value) => validate(value, types),
            };
            checked.map_err(|fault| format!("its output `{}` is invalid: {fault}", port.name))?;
        }
        Ok(())
    }

    /// Checks the parameters. Returns nothing if the stage has nothing to do.
    pub fn check(&self) -> Result<Option<Outcome>> {
        // SAFETY: the call is live, and this is the first of the stage's functions to run.
        let check = |call| self.step.stage.table.check.map_or(LAYERC_OK, |check| unsafe { check(call) });
        match self.call(Phase::Check, &[], check) {
            (LAYERC_SKIP, Outcome { fault: None, .. }) => Ok(None),
            (status, outcome) => self.judge(Phase::Check, status, outcome).map(Some),
        }
    }

    pub fn begin(&mut self, offers: &[Offer], layer_count: u32) -> Result<Outcome> {
        self.layer_count = layer_count;
        let mut state = null_mut();
        // SAFETY: the call is live, and the stage has not begun.
        let begin = |call| self.step.stage.table.begin.map_or(LAYERC_OK, |begin| unsafe { begin(call, &mut state) });
        let (status, outcome) = self.call(Phase::Begin, offers, begin);
        self.state = (status == LAYERC_OK).then_some(state);
        self.layer_count = outcome.layer_count;
        outcome.windows.iter().for_each(|(input, window)| self.windows[*input] = *window);
        self.judge(Phase::Begin, status, outcome)
    }

    /// Calls one of the functions that take the state.
    fn work(
        &self,
        phase: Phase,
        offers: &[Offer],
        work: impl FnOnce(*const LayercCall, *mut c_void) -> i32,
    ) -> Result<Outcome> {
        let state = self.state.ok_or_else(|| self.error(phase, "it has not begun"))?;
        let (status, outcome) = self.call(phase, offers, |call| work(call, state));
        self.judge(phase, status, outcome)
    }

    pub fn layer(&self, layer: u32, offers: &[Offer]) -> Result<(Outcome, Carry)> {
        let table = &self.step.stage.table;
        let mut carry = Carry { pointer: null_mut(), discard: table.discard };
        let outcome = self.work(Phase::Layer(layer), offers, |call, state| {
            // SAFETY: the call is live, and the state is the one that `begin` stored.
            table.layer.map_or(LAYERC_OK, |work| unsafe { work(call, state, layer, &mut carry.pointer) })
        })?;
        Ok((outcome, carry))
    }

    pub fn collect(&self, layer: u32, mut carry: Carry) -> Result<Outcome> {
        self.work(Phase::Collect(layer), &[], |call, state| {
            let Some(collect) = self.step.stage.table.collect else { return LAYERC_OK };
            // SAFETY: as in `layer`; the stage takes the carry back, so it is not discarded.
            unsafe { collect(call, state, layer, std::mem::take(&mut carry.pointer)) }
        })
    }

    pub fn finish(&self) -> Result<Outcome> {
        let finish = self.step.stage.table.finish;
        // SAFETY: as in `layer`.
        self.work(Phase::Finish, &[], |call, state| finish.map_or(LAYERC_OK, |finish| unsafe { finish(call, state) }))
    }

    /// Frees the state, and fails if a file that it still held could not be written.
    pub fn destroy(&mut self) -> Result<()> {
        if let (Some(state), Some(destroy)) = (self.state.take(), self.step.stage.table.destroy) {
            let _blame = Blame::new(&self.label);
            // SAFETY: `begin` succeeded, and `&mut self` shows that no other call is running.
            unsafe { destroy(state) }
        }
        lock(&self.file_fault).take().map_or(Ok(()), |fault| Err(self.error(Phase::Finish, &fault)))
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        let _ = self.destroy();
    }
}
