//! Turns Rust stages into the tables and functions of the ABI.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null;
use std::sync::{Mutex, PoisonError};

use crate::abi::*;
use crate::link::c_text;
use crate::private::{FAULT_CODE, FieldSpec, ParamSpec, TypeSpec};
use crate::{Call, Collect, Fault, Message, Params, PerLayer, Port, Result, Rule, Stage, Whole};

/// Runs one of a stage's functions, turning an error or a panic into a message and a status.
///
/// # Safety
/// `raw` must be the call that the host passed.
unsafe fn guarded(raw: *const LayercCall, work: impl FnOnce(&Call) -> Result<i32>) -> i32 {
    // SAFETY: the caller's promise; `call` ends with this function.
    let call = unsafe { Call::new(raw) };
    let (code, reason) = match catch_unwind(AssertUnwindSafe(|| work(&call))) {
        Ok(Ok(status)) => return status,
        Ok(Err(error)) => (if error.is::<Fault>() { FAULT_CODE } else { "" }, error.to_string()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            (FAULT_CODE, format!("panicked: {}", text.unwrap_or("no reason given")))
        }
    };
    call.say(Message::new(LAYERC_ERROR, code, reason));
    LAYERC_FAILED
}

fn params<S: Stage>(call: &Call) -> Result<S::Params> {
    S::Params::read(&call.params()?)
}

fn boxed<T>(value: T) -> *mut c_void {
    Box::into_raw(Box::new(value)).cast()
}

unsafe extern "C" fn free<T>(pointer: *mut c_void) {
    // SAFETY: the host hands back a pointer that `boxed::<T>` made, once.
    let value = unsafe { Box::from_raw(pointer.cast::<T>()) };
    let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
}

unsafe extern "C" fn check<S: Stage>(call: *const LayercCall) -> i32 {
    let work = |call: &Call| {
        let params = params::<S>(call)?;
        if S::enabled(&params, call) { S::check(&params, call).map(|()| LAYERC_OK) } else { Ok(LAYERC_SKIP) }
    };
    // SAFETY: the host passed `call`.
    unsafe { guarded(call, work) }
}

unsafe extern "C" fn run<S: Whole>(call: *const LayercCall, _: *mut *mut c_void) -> i32 {
    // SAFETY: the host passed `call`.
    unsafe { guarded(call, |call| S::run(params::<S>(call)?, call).map(|()| LAYERC_OK)) }
}

unsafe extern "C" fn begin_layers<S: PerLayer>(call: *const LayercCall, state: *mut *mut c_void) -> i32 {
    // SAFETY: the host passed `call`, and a place for the state.
    unsafe {
        guarded(call, |call| {
            *state = boxed(S::begin(params::<S>(call)?, call)?);
            Ok(LAYERC_OK)
        })
    }
}

unsafe extern "C" fn map_layer<S: PerLayer>(
    call: *const LayercCall,
    state: *mut c_void,
    layer: u32,
    _: *mut *mut c_void,
) -> i32 {
    // SAFETY: the host passed `call`, and the state that `begin_layers` stored.
    unsafe { guarded(call, |call| (*state.cast::<S>()).layer(call, layer as usize).map(|()| LAYERC_OK)) }
}

struct Collector<S: Collect> {
    stage: S,
    total: Mutex<Option<S::Total>>,
}

unsafe extern "C" fn begin_collecting<S: Collect>(call: *const LayercCall, state: *mut *mut c_void) -> i32 {
    // SAFETY: the host passed `call`, and a place for the state.
    unsafe {
        guarded(call, |call| {
            let (stage, total) = S::begin(params::<S>(call)?, call)?;
            *state = boxed(Collector { stage, total: Mutex::new(Some(total)) });
            Ok(LAYERC_OK)
        })
    }
}

unsafe extern "C" fn carry_layer<S: Collect>(
    call: *const LayercCall,
    state: *mut c_void,
    layer: u32,
    carry: *mut *mut c_void,
) -> i32 {
    // SAFETY: the host passed `call`, the state that `begin_collecting` stored, and a place for the carry.
    unsafe {
        guarded(call, |call| {
            *carry = boxed((*state.cast::<Collector<S>>()).stage.layer(call, layer as usize)?);
            Ok(LAYERC_OK)
        })
    }
}

unsafe extern "C" fn collect<S: Collect>(
    call: *const LayercCall,
    state: *mut c_void,
    layer: u32,
    carry: *mut c_void,
) -> i32 {
    // SAFETY: the host passed `call` and the state, and gives back a carry that `carry_layer` stored.
    unsafe {
        guarded(call, |call| {
            let (this, carry) = (&*state.cast::<Collector<S>>(), *Box::from_raw(carry.cast::<S::Carry>()));
            let mut total = this.total.lock().unwrap_or_else(PoisonError::into_inner);
            this.stage.collect(call, total.as_mut().ok_or("finished already")?, layer as usize, carry)?;
            Ok(LAYERC_OK)
        })
    }
}

unsafe extern "C" fn finish<S: Collect>(call: *const LayercCall, state: *mut c_void) -> i32 {
    // SAFETY: the host passed `call`, and the state that `begin_collecting` stored.
    unsafe {
        guarded(call, |call| {
            let this = &*state.cast::<Collector<S>>();
            let total = this.total.lock().unwrap_or_else(PoisonError::into_inner).take();
            this.stage.finish(call, total.ok_or("finished already")?).map(|()| LAYERC_OK)
        })
    }
}

/// Keeps what the tables point to.
#[derive(Default)]
struct Arena(Vec<Box<dyn std::any::Any>>);

impl Arena {
    fn list<T: 'static>(&mut self, items: Vec<T>) -> *const T {
        let first = items.as_ptr();
        self.0.push(Box::new(items));
        first
    }

    fn text(&mut self, text: &str) -> *const c_char {
        self.list(c_text(text).into_bytes_with_nul()).cast()
    }

    fn optional(&mut self, text: Option<&str>) -> *const c_char {
        text.map_or(null(), |text| self.text(text))
    }

    /// A doc comment as one paragraph.
    fn help(&mut self, text: &str) -> *const c_char {
        self.text(&text.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    fn each<T, R: 'static>(&mut self, items: &[T], make: impl Fn(&mut Arena, &T) -> R) -> *const R {
        let items = items.iter().map(|item| make(self, item)).collect();
        self.list(items)
    }

    fn port(&mut self, port: &Port) -> LayercPort {
        let (name, help, type_name) = (self.text(port.name), self.help(port.help), self.text(port.data.name));
        LayercPort { size: size_of::<LayercPort>() as u32, flags: port.flags, name, help, type_name }
    }

    fn param(&mut self, param: &ParamSpec) -> LayercParam {
        LayercParam {
            size: size_of::<LayercParam>() as u32,
            flags: param.flags,
            name: self.text(param.name),
            help: self.help(param.help),
            unit: self.optional(param.unit()),
            default_value: self.optional(param.default),
            choices: self.optional(Some(param.choices.join(" ").as_str()).filter(|names| !names.is_empty())),
            kind: param.kind,
            width: param.width as u32,
            min: *param.range.start(),
            max: *param.range.end(),
        }
    }

    fn field(&mut self, field: &FieldSpec) -> LayercField {
        let (rule, target) = match field.rule.first() {
            None => (LAYERC_RULE_NONE, None),
            Some(Rule::Offsets(target)) => (LAYERC_RULE_OFFSETS, Some(*target)),
            Some(Rule::Indices(target)) => (LAYERC_RULE_INDICES, Some(*target)),
            Some(Rule::SameRows(target)) => (LAYERC_RULE_SAME_ROWS, Some(*target)),
            Some(Rule::PerSpan(target)) => (LAYERC_RULE_PER_SPAN, Some(*target)),
            Some(Rule::Ascending) => (LAYERC_RULE_ASCENDING, None),
        };
        LayercField {
            size: size_of::<LayercField>() as u32,
            flags: field.flags,
            name: self.text(field.name),
            help: self.help(field.help),
            element: field.element as u32,
            width: field.width as u32,
            target: self.optional(target),
            rule,
            reserved: 0,
        }
    }

    fn data_type(&mut self, data: &TypeSpec) -> LayercType {
        LayercType {
            size: size_of::<LayercType>() as u32,
            name: self.text(data.name),
            help: self.help(data.help),
            base: self.optional(data.base),
            fields: self.each(data.fields, Arena::field),
            field_count: data.fields.len(),
        }
    }
}

/// Gathers a plugin's stages for [`plugin!`](crate::plugin).
#[derive(Default)]
pub struct Export {
    arena: Arena,
    stages: Vec<LayercStage>,
    types: Vec<TypeSpec>,
}

/// A plugin's table, with all that it points to.
pub struct Exported {
    table: LayercPlugin,
    _arena: Arena,
}

// SAFETY: it holds only plain tables and texts, which nothing changes.
unsafe impl Send for Exported {}
// SAFETY: as above.
unsafe impl Sync for Exported {}

impl Exported {
    /// What the entry function returns.
    pub fn table(&'static self) -> *const LayercPlugin {
        &self.table
    }
}

impl Export {
    /// Lists a data type, whether or not a port uses it.
    pub fn data(&mut self, data: TypeSpec) {
        if data.name != "*" && self.types.iter().all(|known| known.name != data.name) {
            self.types.push(data);
        }
    }

    fn describe<S: Stage>(&mut self) -> LayercStage {
        S::INPUTS.iter().chain(S::OUTPUTS).for_each(|port| self.data(port.data));
        let params = S::Params::specs();
        LayercStage {
            size: size_of::<LayercStage>() as u32,
            name: self.arena.text(S::NAME),
            help: self.arena.help(S::HELP),
            inputs: self.arena.each(S::INPUTS, Arena::port),
            input_count: S::INPUTS.len(),
            outputs: self.arena.each(S::OUTPUTS, Arena::port),
            output_count: S::OUTPUTS.len(),
            params: self.arena.each(&params, Arena::param),
            param_count: params.len(),
            data: null(),
            check: Some(check::<S>),
            begin: None,
            layer: None,
            collect: None,
            finish: None,
            discard: None,
            destroy: None,
        }
    }

    /// Adds a [`Whole`] stage.
    pub fn whole<S: Whole>(&mut self) {
        let stage = LayercStage { begin: Some(run::<S>), ..self.describe::<S>() };
        self.stages.push(stage);
    }

    /// Adds a [`PerLayer`] stage.
    pub fn per_layer<S: PerLayer>(&mut self) {
        let stage = LayercStage {
            begin: Some(begin_layers::<S>),
            layer: Some(map_layer::<S>),
            destroy: Some(free::<S>),
            ..self.describe::<S>()
        };
        self.stages.push(stage);
    }

    /// Adds a [`Collect`] stage.
    pub fn collect<S: Collect>(&mut self) {
        let stage = LayercStage {
            begin: Some(begin_collecting::<S>),
            layer: Some(carry_layer::<S>),
            collect: Some(collect::<S>),
            finish: Some(finish::<S>),
            discard: Some(free::<S::Carry>),
            destroy: Some(free::<Collector<S>>),
            ..self.describe::<S>()
        };
        self.stages.push(stage);
    }

    /// Completes the table.
    pub fn build(mut self, name: &str, version: &str) -> Exported {
        let table = LayercPlugin {
            abi_version: LAYERC_ABI_VERSION,
            size: size_of::<LayercPlugin>() as u32,
            name: self.arena.text(&name.replace('_', "-")),
            version: self.arena.text(version),
            stage_count: self.stages.len(),
            stages: self.arena.list(self.stages),
            types: self.arena.each(&self.types, Arena::data_type),
            type_count: self.types.len(),
        };
        Exported { table, _arena: self.arena }
    }
}

/// Exports a library's stages, each as `whole`, `per_layer` or `collect` after the trait that it implements.
///
/// The plugin takes its name and version from its Cargo package. `plugin!(my_entry: ...)` names the entry function,
/// which lets several plugins be linked into one program; the host looks for `NAME_entry` in `libNAME`.
#[macro_export]
macro_rules! plugin {
    ($entry:ident: $($kind:ident $stage:ty),* $(,)?) => {
        /// The entry point of the plugin.
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        pub extern "C" fn $entry() -> *const $crate::abi::LayercPlugin {
            static PLUGIN: ::std::sync::OnceLock<$crate::private::Exported> = ::std::sync::OnceLock::new();
            let build = || {
                #[allow(unused_mut)]
                let mut export = $crate::private::Export::default();
                $(export.$kind::<$stage>();)*
                export.build(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"))
            };
            PLUGIN.get_or_init(build).table()
        }
    };
    ($($kind:ident $stage:ty),* $(,)?) => {
        $crate::plugin!(layerc_plugin_entry: $($kind $stage),*);
    };
}
