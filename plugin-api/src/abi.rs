//! The C ABI, version 1. `include/layerc.h` is generated from this file and is its specification.
//!
//! The tables grow at the end, so these structs are not part of the Rust API: write stages with the safe layer.

#![allow(missing_docs)]

use std::ffi::{c_char, c_void};

/// The ABI that this header describes. A host loads every plugin of its own version or an earlier one.
pub const LAYERC_ABI_VERSION: u32 = 1;

/// Status: the call succeeded.
pub const LAYERC_OK: i32 = 0;
/// Status: the call failed. A stage first gives the reason, with `say` at `LAYERC_ERROR`.
pub const LAYERC_FAILED: i32 = 1;
/// Status, from `check` only: with these parameters the stage has nothing to do.
///
/// The host does not run it. Each of its outputs becomes its first input of the same type and shape, or is absent.
/// A stage that requires an absent input is left out in the same way.
pub const LAYERC_SKIP: i32 = 2;

/// Element type `uint8_t`.
pub const LAYERC_U8: u32 = 1;
/// Element type `uint16_t`.
pub const LAYERC_U16: u32 = 2;
/// Element type `uint32_t`.
pub const LAYERC_U32: u32 = 3;
/// Element type `uint64_t`.
pub const LAYERC_U64: u32 = 4;
/// Element type `int32_t`.
pub const LAYERC_I32: u32 = 5;
/// Element type `float`. Every element must be finite.
pub const LAYERC_F32: u32 = 6;
/// Element type `double`. Every element must be finite.
pub const LAYERC_F64: u32 = 7;
/// Bytes of UTF-8 text, with no terminator. In a list of texts, a zero byte ends each item.
pub const LAYERC_UTF8: u32 = 8;

/// A named, immutable table of `rows` by `width` elements, stored row after row. This struct never grows.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercArray {
    pub name: *const c_char,
    /// One of `LAYERC_U8` to `LAYERC_UTF8`.
    pub element: u32,
    /// Elements in a row, at least 1.
    pub width: u32,
    pub rows: u64,
    /// Aligned for the element type. May be null if `rows` is 0.
    pub data: *const c_void,
    /// Belongs to whoever made the array.
    pub owner: *mut c_void,
    /// Frees the array when called with `owner`, once, on any thread. Null if the array is only lent.
    pub release: Option<unsafe extern "C" fn(owner: *mut c_void)>,
}

/// What travels through a port: a set of named arrays. This struct never grows.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercValue {
    pub arrays: *const LayercArray,
    pub count: usize,
}

/// Field rule: none.
pub const LAYERC_RULE_NONE: u32 = 0;
/// Field rule: `uint32_t` offsets that start at 0, never fall, and end at the row count of `target`.
pub const LAYERC_RULE_OFFSETS: u32 = 1;
/// Field rule: `uint32_t` indices, each below the row count of `target`.
pub const LAYERC_RULE_INDICES: u32 = 2;
/// Field rule: as many rows as `target`.
pub const LAYERC_RULE_SAME_ROWS: u32 = 3;
/// Field rule: one row fewer than `target`, that is, one for each span between its offsets.
pub const LAYERC_RULE_PER_SPAN: u32 = 4;
/// Field rule: `uint32_t` or `double` elements, each greater than the one before.
pub const LAYERC_RULE_ASCENDING: u32 = 5;

/// Flag of a field, a port or a parameter: it may be absent.
pub const LAYERC_OPTIONAL: u32 = 1;
/// Flag of a field or a parameter: it has exactly one row.
pub const LAYERC_ONE_ROW: u32 = 2;
/// Flag of a port: it carries a header and then one value for each layer. Without it, one whole value.
pub const LAYERC_LAYERS: u32 = 4;
/// Flag of a parameter: it follows a setting that is meant for another stage. The host refuses a shared setting from
/// the user that only such parameters take.
pub const LAYERC_BORROWED: u32 = 8;

/// One array of a data type. The host checks every value that a stage emits against its type's fields.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercField {
    /// `sizeof(LayercField)`.
    pub size: u32,
    /// `LAYERC_OPTIONAL`, `LAYERC_ONE_ROW`.
    pub flags: u32,
    pub name: *const c_char,
    pub help: *const c_char,
    pub element: u32,
    pub width: u32,
    /// The field that `rule` refers to, or null.
    pub target: *const c_char,
    /// One of `LAYERC_RULE_NONE` to `LAYERC_RULE_ASCENDING`.
    pub rule: u32,
    /// Zero. It keeps a later field out of what would be padding.
    pub reserved: u32,
}

/// A data type. A value may hold arrays that its type does not list, so a type can gain optional fields.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercType {
    /// `sizeof(LayercType)`.
    pub size: u32,
    /// A versioned name, such as `mylab.voxels/1`.
    pub name: *const c_char,
    pub help: *const c_char,
    /// A type whose ports also accept this one, or null.
    pub base: *const c_char,
    pub fields: *const LayercField,
    pub field_count: usize,
}

/// An input or an output of a stage.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercPort {
    /// `sizeof(LayercPort)`.
    pub size: u32,
    /// `LAYERC_LAYERS`; `LAYERC_OPTIONAL`, which makes an output absent when its stage is skipped.
    pub flags: u32,
    pub name: *const c_char,
    pub help: *const c_char,
    /// A type's name. An input of type `*` accepts any; an output of type `*` has the type of the first input.
    pub type_name: *const c_char,
}

/// Parameter kind: arrives as one `LAYERC_U8`, 0 or 1.
pub const LAYERC_PARAM_BOOL: u32 = 1;
/// Parameter kind: whole numbers, arriving as `LAYERC_I32`.
pub const LAYERC_PARAM_INT: u32 = 2;
/// Parameter kind: numbers, arriving as `LAYERC_F64`.
pub const LAYERC_PARAM_FLOAT: u32 = 3;
/// Parameter kind: arrives as `LAYERC_UTF8`.
pub const LAYERC_PARAM_TEXT: u32 = 4;
/// Parameter kind: one of `choices`, arriving as `LAYERC_UTF8`.
pub const LAYERC_PARAM_CHOICE: u32 = 5;
/// Parameter kind: a file's path. Its contents arrive as `LAYERC_U8`, and its name as the text `NAME.name`.
pub const LAYERC_PARAM_FILE: u32 = 6;
/// Parameter kind: the name of a file on the plugin path. Its full path arrives as `LAYERC_UTF8`.
pub const LAYERC_PARAM_SCRIPT: u32 = 7;

/// A parameter of a stage. The host refuses any value that does not fit it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercParam {
    /// `sizeof(LayercParam)`.
    pub size: u32,
    /// `LAYERC_OPTIONAL`. For numbers also `LAYERC_ONE_ROW`; without it the value is a list of rows.
    pub flags: u32,
    pub name: *const c_char,
    pub help: *const c_char,
    /// Such as `mm/s`, or null.
    pub unit: *const c_char,
    /// In RON, or null for none.
    pub default_value: *const c_char,
    /// For a choice, its names with a space between them; otherwise null.
    pub choices: *const c_char,
    /// One of `LAYERC_PARAM_BOOL` to `LAYERC_PARAM_SCRIPT`.
    pub kind: u32,
    /// Numbers in a row. A row of more than one is written as a tuple.
    pub width: u32,
    /// Every number must lie from `min` to `max`. Either may be infinite.
    pub min: f64,
    pub max: f64,
}

/// Message level: why the call fails. With the code `layerc.fault`, the stage is to blame and not its input.
pub const LAYERC_ERROR: u32 = 1;
/// Message level: goes to the terminal and the report.
pub const LAYERC_WARNING: u32 = 2;
/// Message level: a warning, which `--strict` makes an error.
pub const LAYERC_STRICT: u32 = 3;
/// Message level: a result, for standard output.
pub const LAYERC_OUTPUT: u32 = 4;
/// Message level: a check found a difference, and the command will exit with 1.
pub const LAYERC_DIFFERENCE: u32 = 5;

/// In place of a layer's index: the whole value, a stream's header, or no layer in particular.
pub const LAYERC_WHOLE: i64 = -1;

/// Something that a stage tells the user.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercMessage {
    /// `sizeof(LayercMessage)`.
    pub size: u32,
    /// One of `LAYERC_ERROR` to `LAYERC_DIFFERENCE`.
    pub level: u32,
    /// A stable name for programs, such as `island`, or null.
    pub code: *const c_char,
    pub text: *const c_char,
    /// The layer that it is about, or `LAYERC_WHOLE`.
    pub layer: i64,
    /// The x, y and z that it is about, or null.
    pub place_mm: *const f64,
}

/// Report scope: the stage's own entry in `report.json`.
pub const LAYERC_REPORT_STAGE: u32 = 0;
/// Report scope: the top of `report.json`, as for `volume_mm3` and `time_s`. The last stage to say a key wins.
pub const LAYERC_REPORT_JOB: u32 = 1;

/// A file of the job, open for writing. Only the host sees inside it.
pub struct LayercFile {
    _private: (),
}

/// One call of one of a stage's functions. It is valid until that function returns.
#[repr(C)]
#[derive(Debug)]
pub struct LayercCall {
    /// Valid for the life of the process.
    pub host: *const LayercHost,
    /// The stage's parameters, with defaults filled in. An optional one that is not set is absent.
    pub params: *const LayercValue,
    /// The job: the texts `name` and `machine`, and the paths `models` and `files` as bytes, each ended by a zero.
    pub job: *const LayercValue,
    /// The `data` of the stage's table.
    pub stage_data: *const c_void,
}

/// What the host does for a stage.
///
/// These functions may be called on any thread while `call` is valid, unless one says otherwise. The host copies what
/// it needs from their arguments. What they return is valid as long as `call`. A misused function does nothing, and
/// the host fails the stage when its call returns.
#[repr(C)]
#[derive(Debug)]
pub struct LayercHost {
    pub abi_version: u32,
    /// `sizeof(LayercHost)` as the host was compiled.
    pub size: u32,
    /// The table of a named optional ability, or null if this host lacks it. Valid for the life of the process.
    pub extension: unsafe extern "C" fn(name: *const c_char) -> *const c_void,
    /// The type that reaches an input, or null if nothing is connected to it.
    pub input_type: unsafe extern "C" fn(call: *const LayercCall, port: *const c_char) -> *const c_char,
    /// Lends an input, or returns null if there is none.
    ///
    /// In `begin`, pass `LAYERC_WHOLE` for a whole value or a stream's header. In `layer`, pass the index of a layer
    /// inside the window; there is none below the first or above the last.
    pub input: unsafe extern "C" fn(call: *const LayercCall, port: *const c_char, layer: i64) -> *const LayercValue,
    /// Keeps one of the arrays that the host lent beyond the call, without copying it.
    ///
    /// Pass the pointer as it was lent. The caller must release or emit the result, whose `name` is the lent one's
    /// and so lasts no longer than the call.
    pub retain: unsafe extern "C" fn(array: *const LayercArray) -> LayercArray,
    /// Adds an array to an output; a null `array` only marks the output as emitted.
    ///
    /// The host takes over an array that has a `release`, and copies one that has none. A whole output is emitted in
    /// `begin` or in `finish`. A stream's layer is emitted in `layer`. Its header is that of the first connected
    /// stream input, overlaid with whatever is emitted in `begin`.
    pub emit: unsafe extern "C" fn(call: *const LayercCall, port: *const c_char, array: *const LayercArray),
    /// How many layers the stage works on: as many as its first connected stream input has, unless it has set that.
    pub layer_count: unsafe extern "C" fn(call: *const LayercCall) -> u32,
    /// In `begin`: sets how many layers the stage works on. A header that holds a plan must have as many.
    pub set_layer_count: unsafe extern "C" fn(call: *const LayercCall, count: u32),
    /// In `begin`: asks that each `layer` call also see so many layers of an input below and above its own.
    pub set_window: unsafe extern "C" fn(call: *const LayercCall, port: *const c_char, below: u32, above: u32),
    /// Calls `work` with each index below `count`, in any order, on the host's threads, and waits for all.
    ///
    /// Inside `layer` and `collect` the other threads are busy with other layers, so it runs on the caller's.
    pub parallel_for: unsafe extern "C" fn(
        call: *const LayercCall,
        count: usize,
        work: unsafe extern "C" fn(context: *mut c_void, index: usize),
        context: *mut c_void,
    ),
    /// Non-zero once the job is being abandoned. Long work should ask often, and then fail.
    pub cancelled: unsafe extern "C" fn(call: *const LayercCall) -> i32,
    /// Tells the user something. Messages keep their order, so do not send them from `parallel_for`.
    pub say: unsafe extern "C" fn(call: *const LayercCall, message: *const LayercMessage),
    /// In `begin`, `collect` or `finish`: sets a key of the report to a JSON value. The job's `layers`, `volume_mm3`
    /// and `time_s` must be numbers, and the other keys that the host writes there are refused.
    pub report: unsafe extern "C" fn(call: *const LayercCall, scope: u32, key: *const c_char, json: *const c_char),
    /// In `begin`, `collect` or `finish`: creates a file of the job, or returns null.
    ///
    /// `path` is relative to the job's folder, with `/` between its parts. The file appears when the whole job has
    /// succeeded. The handle outlives the call; close it by the end of `finish`, or in `destroy` after a failure.
    pub create_file: unsafe extern "C" fn(call: *const LayercCall, path: *const c_char) -> *mut LayercFile,
    /// Writes bytes at an offset, on one thread at a time. A failure fails the job, whatever the stage then returns.
    pub write_file: unsafe extern "C" fn(file: *mut LayercFile, offset: u64, data: *const c_void, length: usize) -> i32,
    /// Ends the life of a handle.
    pub close_file: unsafe extern "C" fn(file: *mut LayercFile),
}

/// A stage: what it takes and gives, and its functions. Any function may be null, and none may unwind.
///
/// The host calls `check`, `begin`, `layer` and `collect` for every layer, `finish`, and `destroy`, on any of its
/// threads. After a failure anywhere it may still work through earlier layers, and then goes to `destroy`. One
/// stage can serve several places of a pipeline, and several jobs, at once, so it keeps nothing in globals.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercStage {
    /// `sizeof(LayercStage)`.
    pub size: u32,
    /// Lower-case letters, digits and `-`.
    pub name: *const c_char,
    /// What it turns into what.
    pub help: *const c_char,
    pub inputs: *const LayercPort,
    pub input_count: usize,
    pub outputs: *const LayercPort,
    pub output_count: usize,
    pub params: *const LayercParam,
    pub param_count: usize,
    /// Comes back as `stage_data` in every call.
    pub data: *const c_void,
    /// Before any stage works: refuses parameters that contradict each other, or returns `LAYERC_SKIP`.
    pub check: Option<unsafe extern "C" fn(call: *const LayercCall) -> i32>,
    /// Reads whole inputs and headers, and may store a state. A stage without streams does all its work here.
    pub begin: Option<unsafe extern "C" fn(call: *const LayercCall, state: *mut *mut c_void) -> i32>,
    /// Works on one layer, and may store something in `carry` for `collect`.
    ///
    /// It runs for many layers at once, in any order, beside `collect`, and perhaps again for a later pass. It must
    /// give the same result each time.
    pub layer: Option<
        unsafe extern "C" fn(call: *const LayercCall, state: *mut c_void, layer: u32, carry: *mut *mut c_void) -> i32,
    >,
    /// Takes over each layer's carry, once, from the first layer to the last, one at a time.
    pub collect: Option<
        unsafe extern "C" fn(call: *const LayercCall, state: *mut c_void, layer: u32, carry: *mut c_void) -> i32,
    >,
    /// After the last `collect`: emits whole outputs, reports, and completes files. `layer` may still run later.
    pub finish: Option<unsafe extern "C" fn(call: *const LayercCall, state: *mut c_void) -> i32>,
    /// Frees a carry, other than null, that will not be collected.
    pub discard: Option<unsafe extern "C" fn(carry: *mut c_void)>,
    /// Frees the state. It is called once if `begin` succeeded, after every other call.
    pub destroy: Option<unsafe extern "C" fn(state: *mut c_void)>,
}

/// What a library offers. It, and all that it points to, must stay valid and unchanged for the life of the process.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct LayercPlugin {
    /// `LAYERC_ABI_VERSION`.
    pub abi_version: u32,
    /// `sizeof(LayercPlugin)`.
    pub size: u32,
    /// Lower-case letters, digits and `-`.
    pub name: *const c_char,
    /// Such as `1.2.0`. Machine files can pin it.
    pub version: *const c_char,
    pub stages: *const LayercStage,
    pub stage_count: usize,
    /// The plugin's own data types. The host knows the stock ones.
    pub types: *const LayercType,
    pub type_count: usize,
}

/// The one function that a library exports, as `layerc_plugin_entry`, or as `NAME_entry` in `libNAME`.
///
/// It may be called more than once, on any thread. The host never unloads a library.
pub type LayercEntry = unsafe extern "C" fn() -> *const LayercPlugin;
