//! The host's side of the ABI: the functions that a stage calls.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::io::{Seek, SeekFrom, Write};
use std::ptr::{null, null_mut};
use std::sync::{Arc, Mutex};

use layerc_plugin_api::abi::*;
use layerc_plugin_api::private::FAULT_CODE;
use layerc_plugin_api::{Array, Value};
use rayon::prelude::*;

use super::lent::Lent;
use super::record::{Said, check_figure};
use super::world::{MAX_LAYERS, World};
use crate::Warning;
use crate::graph::Step;
use crate::plugins::describe::{PortInfo, text};
use crate::sync::lock;

/// A parallel loop is cut into at least so many pieces, which keeps all threads busy when its items are uneven.
const LOOP_PIECES: usize = 1024;

/// How a plugin that was built with the API crate of 0.1 marks a panic, in place of a code. That crate cannot change.
const PANIC_OF_0_1: &str = "panicked: ";

/// Which of a stage's functions is running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Check,
    Begin,
    Layer(u32),
    Collect(u32),
    Finish,
}

/// What one input offers to one call.
#[derive(Clone, Default)]
pub(crate) struct Offer<'a> {
    /// The whole value or the header, in `begin`.
    pub whole: Option<Arc<Lent>>,
    /// The window, in `layer`, which starts at `first`.
    pub layers: &'a [Arc<Lent>],
    pub first: u32,
    /// How many layers the stream has.
    pub count: u32,
}

/// How many layers of an input a stage sees on either side of the one that it works on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Window {
    pub below: u32,
    pub above: u32,
}

/// All that a stage did in one call.
#[derive(Default)]
pub(crate) struct Outcome {
    pub outputs: Vec<Option<Value>>,
    pub said: Vec<Said>,
    pub layer_count: u32,
    /// The windows that it asked for, by input.
    pub windows: BTreeMap<usize, Window>,
    /// The first misuse of a function.
    pub fault: Option<String>,
}

/// The stage that is called, as far as the host's functions need to know it.
pub(super) struct Callee<'a> {
    pub step: &'a Step,
    pub world: &'a World<'a>,
    pub label: &'a str,
    pub params: &'a Lent,
    pub input_types: &'a [Option<CString>],
    pub layer_count: u32,
    /// Where the first failure to write one of its files is noted.
    pub file_fault: &'a Arc<Mutex<Option<String>>>,
}

/// One call. Stages see only its first field.
#[repr(C)]
pub(super) struct Context<'a> {
    raw: LayercCall,
    callee: Callee<'a>,
    phase: Phase,
    offers: &'a [Offer<'a>],
    outcome: Mutex<Outcome>,
}

impl<'a> Context<'a> {
    pub fn new(callee: Callee<'a>, phase: Phase, offers: &'a [Offer<'a>]) -> Context<'a> {
        let (params, job) = (&raw const callee.params.raw, &raw const callee.world.job.raw);
        let raw = LayercCall { host: &HOST, params, job, stage_data: callee.step.stage.table.data };
        let outputs = vec![None; callee.step.stage.outputs.len()];
        let outcome = Mutex::new(Outcome { outputs, layer_count: callee.layer_count, ..Outcome::default() });
        Context { raw, callee, phase, offers, outcome }
    }

    /// What the stage's function receives.
    pub fn raw(&self) -> *const LayercCall {
        std::ptr::from_ref(self).cast()
    }

    pub fn into_outcome(self) -> Outcome {
        self.outcome.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn only(&self, function: &str, allowed: bool) -> Result<(), String> {
        let phase = format!("{:?}", self.phase).to_lowercase();
        if allowed {
            Ok(())
        } else {
            Err(format!("it cannot {function} in `{}`", phase.split('(').next().unwrap_or("")))
        }
    }

    fn serial(&self) -> bool {
        matches!(self.phase, Phase::Begin | Phase::Collect(_) | Phase::Finish)
    }
}

/// Runs a service. If it is misused, the stage will fail, and `fallback` is returned.
///
/// # Safety
/// `call` must be a call that is running.
unsafe fn serve<R>(call: *const LayercCall, fallback: R, work: impl FnOnce(&Context) -> Result<R, String>) -> R {
    // SAFETY: every call that stages see is the first field of a live `Context`.
    let context = unsafe { &*call.cast::<Context>() };
    work(context).unwrap_or_else(|fault| {
        lock(&context.outcome).fault.get_or_insert(fault);
        fallback
    })
}

/// # Safety
/// `name` must be null or end with a zero.
unsafe fn port(ports: &[PortInfo], name: *const c_char) -> Result<usize, String> {
    // SAFETY: the caller's promise.
    let name = if name.is_null() { c"" } else { unsafe { CStr::from_ptr(name) } };
    ports
        .iter()
        .position(|port| port.name.as_bytes() == name.to_bytes())
        .ok_or_else(|| format!("it has no port {name:?}"))
}

unsafe extern "C" fn extension(_: *const c_char) -> *const c_void {
    null()
}

unsafe extern "C" fn input_type(call: *const LayercCall, name: *const c_char) -> *const c_char {
    // SAFETY: the stage passes its call and a text.
    unsafe {
        serve(call, null(), |context| {
            let input = port(&context.callee.step.stage.inputs, name)?;
            Ok(context.callee.input_types[input].as_deref().map_or(null(), CStr::as_ptr))
        })
    }
}

unsafe extern "C" fn input(call: *const LayercCall, name: *const c_char, layer: i64) -> *const LayercValue {
    let work = |context: &Context| {
        let ports = &context.callee.step.stage.inputs;
        // SAFETY: the stage passes a text.
        let input = unsafe { port(ports, name) }?;
        if layer == LAYERC_WHOLE && context.phase == Phase::Begin {
            return Ok(context.offers[input].whole.as_ref().map_or(null(), |lent| &raw const lent.raw));
        }
        context.only("read that input", matches!(context.phase, Phase::Layer(_)) && ports[input].layers)?;
        let offer = &context.offers[input];
        if !(0..i64::from(offer.count)).contains(&layer) {
            return Ok(null());
        }
        let lent = (layer as u32).checked_sub(offer.first).and_then(|index| offer.layers.get(index as usize));
        let outside = || format!("it read layer {layer} of `{}`, outside the window that it set", ports[input].name);
        Ok(&raw const lent.ok_or_else(outside)?.raw)
    };
    // SAFETY: the stage passes its call.
    unsafe { serve(call, null(), work) }
}

unsafe extern "C" fn retain(array: *const LayercArray) -> LayercArray {
    // SAFETY: the stage passes an array that the host lent, whose `owner` points at its `Array`.
    unsafe { (*(*array).owner.cast::<Array>()).clone().give((*array).name) }
}

unsafe extern "C" fn emit(call: *const LayercCall, name: *const c_char, array: *const LayercArray) {
    // SAFETY: the stage passes its call, a text, and null or an array that it hands over or lends.
    unsafe {
        let array = array.as_ref().map(|raw| (text(raw.name).unwrap_or_default(), Array::take(raw)));
        serve(call, (), |context| {
            let ports = &context.callee.step.stage.outputs;
            let output = port(ports, name)?;
            let in_turn = if ports[output].layers {
                matches!(context.phase, Phase::Layer(_))
            } else {
                context.phase == Phase::Finish
            };
            context.only("emit that output", in_turn || context.phase == Phase::Begin)?;
            let mut outcome = lock(&context.outcome);
            let value = outcome.outputs[output].get_or_insert_default();
            if let Some((name, array)) = array {
                value.insert(&name, array.map_err(|fault| format!("its array `{name}` {fault}"))?);
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn layer_count(call: *const LayercCall) -> u32 {
    // SAFETY: the stage passes its call.
    unsafe { serve(call, 0, |context| Ok(lock(&context.outcome).layer_count)) }
}

unsafe extern "C" fn set_layer_count(call: *const LayercCall, count: u32) {
    let work = |context: &Context| {
        context.only("set the layer count", context.phase == Phase::Begin)?;
        if count > MAX_LAYERS {
            return Err(format!("the job has {count} layers, and the limit is {MAX_LAYERS}"));
        }
        lock(&context.outcome).layer_count = count;
        Ok(())
    };
    // SAFETY: the stage passes its call.
    unsafe { serve(call, (), work) }
}

unsafe extern "C" fn set_window(call: *const LayercCall, name: *const c_char, below: u32, above: u32) {
    // SAFETY: the stage passes its call and a text.
    unsafe {
        serve(call, (), |context| {
            context.only("set a window", context.phase == Phase::Begin)?;
            let input = port(&context.callee.step.stage.inputs, name)?;
            lock(&context.outcome)
                .windows
                .insert(input, Window { below: below.min(MAX_LAYERS), above: above.min(MAX_LAYERS) });
            Ok(())
        })
    }
}

unsafe extern "C" fn parallel_for(
    call: *const LayercCall,
    count: usize,
    work: unsafe extern "C" fn(*mut c_void, usize),
    data: *mut c_void,
) {
    let data = data.expose_provenance();
    // SAFETY: the stage passes its call, and a function that may run on any thread with `data`.
    unsafe {
        serve(call, (), |context| {
            let step = move |index| work(std::ptr::with_exposed_provenance_mut(data), index);
            let label = context.callee.label;
            if matches!(context.phase, Phase::Layer(_) | Phase::Collect(_)) {
                (0..count).for_each(step);
            } else {
                let indices = (0..count).into_par_iter().with_max_len(count.div_ceil(LOOP_PIECES).max(1));
                context
                    .callee
                    .world
                    .pool
                    .install(|| indices.for_each_init(|| crate::crash::Blame::new(label), |_, index| step(index)));
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn cancelled(call: *const LayercCall) -> i32 {
    // SAFETY: the stage passes its call.
    unsafe { serve(call, 1, |context| Ok(context.callee.world.abandoned().into())) }
}

unsafe extern "C" fn say(call: *const LayercCall, message: *const LayercMessage) {
    // SAFETY: the stage passes its call, and a message whose pointers are null or valid.
    unsafe {
        serve(call, (), |context| {
            let sized = !message.is_null() && message.cast::<u32>().read() as usize >= size_of::<LayercMessage>();
            let message = sized.then(|| *message).ok_or("its message is null, or does not give its size")?;
            if !(LAYERC_ERROR..=LAYERC_DIFFERENCE).contains(&message.level) {
                return Err(format!("its message has the unknown level {}", message.level));
            }
            let words = text(message.text).unwrap_or_default();
            let code = text(message.code).filter(|code| !code.is_empty()).unwrap_or_else(|| {
                let is_panic = message.level == LAYERC_ERROR && words.starts_with(PANIC_OF_0_1);
                if is_panic { FAULT_CODE.into() } else { context.callee.step.stage.name.clone() }
            });
            let note = Warning {
                code,
                message: words,
                stage: Some(context.callee.step.id.clone()),
                layer: usize::try_from(message.layer).ok(),
                place_mm: message.place_mm.cast::<[f64; 3]>().as_ref().copied(),
            };
            lock(&context.outcome).said.push(Said::Message { level: message.level, note });
            Ok(())
        })
    }
}

unsafe extern "C" fn report(call: *const LayercCall, scope: u32, key: *const c_char, json: *const c_char) {
    // SAFETY: the stage passes its call and two texts.
    unsafe {
        serve(call, (), |context| {
            context.only("report", context.serial())?;
            let key = text(key).unwrap_or_default();
            if ![LAYERC_REPORT_STAGE, LAYERC_REPORT_JOB].contains(&scope) {
                return Err(format!("its report of `{key}` has the unknown scope {scope}"));
            }
            let value = serde_json::from_str(&text(json).unwrap_or_default());
            let value = value.map_err(|error| format!("its report of `{key}` is not JSON: {error}"))?;
            if scope == LAYERC_REPORT_JOB {
                check_figure(&key, &value)?;
            }
            lock(&context.outcome).said.push(Said::Report { of_job: scope == LAYERC_REPORT_JOB, key, value });
            Ok(())
        })
    }
}

struct OpenFile {
    file: std::fs::File,
    path: String,
    position: u64,
    fault: Arc<Mutex<Option<String>>>,
}

unsafe extern "C" fn create_file(call: *const LayercCall, path: *const c_char) -> *mut LayercFile {
    // SAFETY: the stage passes its call and a text.
    unsafe {
        serve(call, null_mut(), |context| {
            context.only("create a file", context.serial())?;
            let (path, callee) = (text(path).unwrap_or_default(), &context.callee);
            let file = callee.world.staging.create(&path).map_err(|error| error.to_string())?;
            lock(&context.outcome).said.push(Said::File(path.clone()));
            Ok(Box::into_raw(Box::new(OpenFile { file, path, position: 0, fault: callee.file_fault.clone() })).cast())
        })
    }
}

unsafe extern "C" fn write_file(handle: *mut LayercFile, offset: u64, data: *const c_void, length: usize) -> i32 {
    // SAFETY: the stage passes null or an open handle, on one thread at a time.
    let Some(open) = (unsafe { handle.cast::<OpenFile>().as_mut() }) else { return LAYERC_FAILED };
    // SAFETY: the stage passes `length` bytes.
    let bytes = if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(data.cast::<u8>(), length) } };
    let moved = if offset == open.position { Ok(offset) } else { open.file.seek(SeekFrom::Start(offset)) };
    open.position = offset.saturating_add(length as u64);
    moved.and_then(|_| open.file.write_all(bytes)).map_or_else(
        |error| {
            lock(&open.fault).get_or_insert(format!("cannot write {}: {error}", open.path));
            LAYERC_FAILED
        },
        |()| LAYERC_OK,
    )
}

unsafe extern "C" fn close_file(handle: *mut LayercFile) {
    if !handle.is_null() {
        // SAFETY: the stage gives back a handle that `create_file` made, once.
        drop(unsafe { Box::from_raw(handle.cast::<OpenFile>()) });
    }
}

static HOST: LayercHost = LayercHost {
    abi_version: LAYERC_ABI_VERSION,
    size: size_of::<LayercHost>() as u32,
    extension,
    input_type,
    input,
    retain,
    emit,
    layer_count,
    set_layer_count,
    set_window,
    parallel_for,
    cancelled,
    say,
    report,
    create_file,
    write_file,
    close_file,
};
