//! A stage's view of the host during one call.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io::Write;
use std::path::PathBuf;

use crate::abi::{self, LayercCall, LayercHost, LayercMessage, LayercValue};
use crate::link::{Link, c_text};
use crate::{Array, Data, Json, Message, OutputFile, Result, Threads, Value};

crate::data! {
    /// What the user asked for.
    pub struct Job: "layerc.job/1" {
        /// The stem of the job's file names. It is safe in a path, but may hold any other printable text.
        name: String,
        /// The machine's name.
        machine: String,
        /// The model files, or the measurements to fit.
        models: Vec<PathBuf>,
        /// The machine-code files to read back.
        files: Vec<PathBuf>,
    }
}

/// One call from the host: the way to inputs, outputs, files, threads and the report.
pub struct Call {
    link: Link,
}

impl Call {
    /// # Safety
    /// `raw` must come from a host and outlive the result.
    pub(crate) unsafe fn new(raw: *const LayercCall) -> Call {
        // SAFETY: the caller's promise.
        Call { link: unsafe { Link::new(raw) } }
    }

    fn raw(&self) -> *const LayercCall {
        self.link.raw()
    }

    fn host(&self) -> &'static LayercHost {
        self.link.host()
    }

    /// Keeps the arrays of a value that the host lent.
    ///
    /// # Safety
    /// `lent` must be a value that the host lent during this call.
    unsafe fn retain(&self, lent: *const LayercValue) -> Result<Value> {
        let mut value = Value::default();
        // SAFETY: a lent value points to `count` arrays with valid names, and `retain` gives us a share of each.
        unsafe {
            for index in 0..(*lent).count {
                let array = (*lent).arrays.add(index);
                let kept = Array::take(&(self.host().retain)(array))?;
                value.insert(CStr::from_ptr((*array).name).to_str()?, kept);
            }
        }
        Ok(value)
    }

    fn read<D: Data>(&self, port: &str, layer: i64) -> Result<Option<D>> {
        // SAFETY: the call is valid, and so is the text until the statement ends.
        let lent = unsafe { (self.host().input)(self.raw(), c_text(port).as_ptr(), layer) };
        if lent.is_null() {
            return Ok(None);
        }
        // SAFETY: the host has just lent it.
        let value = unsafe { self.retain(lent) }?;
        Ok(Some(D::from_value(&value).map_err(|error| format!("input `{port}`: {error}"))?))
    }

    pub(crate) fn params(&self) -> Result<Value> {
        // SAFETY: the call lends its parameters.
        unsafe { self.retain((*self.raw()).params) }
    }

    /// The job's name and input files.
    pub fn job(&self) -> Result<Job> {
        // SAFETY: the call lends its job.
        Job::from_value(&unsafe { self.retain((*self.raw()).job) }?)
    }

    /// The name of the type that reaches an input, or `None` if nothing is connected to it.
    pub fn input_type(&self, port: &str) -> Option<String> {
        // SAFETY: the call is valid, and the host returns null or a text.
        unsafe {
            let name = (self.host().input_type)(self.raw(), c_text(port).as_ptr());
            (!name.is_null()).then(|| CStr::from_ptr(name).to_string_lossy().into_owned())
        }
    }

    /// Whether anything reaches an optional input.
    pub fn connected(&self, port: &str) -> bool {
        self.input_type(port).is_some()
    }

    /// In `begin` or `run`: a whole input. Keep it in the stage if layers need it.
    pub fn input<D: Data>(&self, port: &str) -> Result<D> {
        Ok(self.optional_input(port)?.ok_or_else(|| format!("nothing is connected to `{port}`"))?)
    }

    /// Like [`input`](Self::input), for a port that may be left unconnected.
    pub fn optional_input<D: Data>(&self, port: &str) -> Result<Option<D>> {
        self.read(port, abi::LAYERC_WHOLE)
    }

    /// In `begin`: part of a stream's header, such as its [`Plan`](crate::Plan) or its [`Screen`](crate::Screen).
    pub fn header<D: Data>(&self, port: &str) -> Result<D> {
        self.input(port)
    }

    /// In `layer`: one layer of a stream.
    pub fn layer<D: Data>(&self, port: &str, layer: usize) -> Result<D> {
        Ok(self.neighbour(port, layer, 0)?.ok_or_else(|| format!("input `{port}` has no layer {layer}"))?)
    }

    /// In `layer`: the layer `offset` above `layer`, or `None` beyond the stack or on an unconnected port.
    ///
    /// It must lie in the window that `begin` set.
    pub fn neighbour<D: Data>(&self, port: &str, layer: usize, offset: isize) -> Result<Option<D>> {
        layer.checked_add_signed(offset).map_or(Ok(None), |layer| self.read(port, layer as i64))
    }

    /// Emits a whole output in `begin`, `run` or `finish`, or a stream's layer in `layer`.
    pub fn emit(&self, port: &str, data: impl Data) {
        let port = c_text(port);
        // SAFETY: the call and the texts are valid, and the host takes over each array.
        unsafe {
            (self.host().emit)(self.raw(), port.as_ptr(), std::ptr::null());
            for (name, array) in data.into_value().arrays() {
                let name = c_text(name);
                (self.host().emit)(self.raw(), port.as_ptr(), &array.clone().give(name.as_ptr()));
            }
        }
    }

    /// In `begin`: adds to a stream's header, which starts as that of the stage's first stream input.
    pub fn emit_header(&self, port: &str, data: impl Data) {
        self.emit(port, data);
    }

    /// How many layers the stage works on.
    pub fn layer_count(&self) -> usize {
        // SAFETY: the call is valid.
        unsafe { (self.host().layer_count)(self.raw()) as usize }
    }

    /// In `begin`: sets how many layers the stage works on, if not as many as its first stream input has.
    pub fn set_layer_count(&self, count: usize) {
        // SAFETY: the call is valid.
        unsafe { (self.host().set_layer_count)(self.raw(), count.try_into().unwrap_or(u32::MAX)) }
    }

    /// In `begin`: asks that each layer also see so many layers of an input below and above it.
    pub fn set_window(&self, port: &str, below: usize, above: usize) {
        let [below, above] = [below, above].map(|count| count.try_into().unwrap_or(u32::MAX));
        // SAFETY: the call is valid, and so is the text until the statement ends.
        unsafe { (self.host().set_window)(self.raw(), c_text(port).as_ptr(), below, above) }
    }

    /// The host's threads, for work on whole values.
    pub fn threads(&self) -> Threads<'_> {
        Threads::of(&self.link)
    }

    /// Tells the user something.
    pub fn say(&self, message: Message) {
        let (code, text) = (c_text(&message.code), c_text(&message.text));
        let raw = LayercMessage {
            size: size_of::<LayercMessage>() as u32,
            level: message.level,
            code: code.as_ptr(),
            text: text.as_ptr(),
            layer: message.layer.map_or(abi::LAYERC_WHOLE, |layer| layer as i64),
            place_mm: message.place_mm.as_ref().map_or(std::ptr::null(), |place| place.as_ptr()),
        };
        // SAFETY: the call is valid, and all that `raw` points to outlives this statement.
        unsafe { (self.host().say)(self.raw(), &raw) }
    }

    /// Gives a warning that has no layer or place.
    pub fn warn(&self, code: &str, text: impl Into<String>) {
        self.say(Message::warning(code, text));
    }

    fn report_in(&self, scope: u32, key: &str, value: Json) {
        // SAFETY: the call is valid, and so are the texts until the statement ends.
        unsafe { (self.host().report)(self.raw(), scope, c_text(key).as_ptr(), c_text(&value.to_string()).as_ptr()) }
    }

    /// Outside `layer`: records a decision in the stage's entry of the report.
    pub fn report(&self, key: &str, value: impl Into<Json>) {
        self.report_in(abi::LAYERC_REPORT_STAGE, key, value.into());
    }

    /// Outside `layer`: sets a figure of the whole job, such as `layers`, `volume_mm3` or `time_s`.
    ///
    /// The last stage of the pipeline to set a key wins.
    pub fn report_job(&self, key: &str, value: impl Into<Json>) {
        self.report_in(abi::LAYERC_REPORT_JOB, key, value.into());
    }

    /// Outside `layer`: creates a file of the job. `path` is relative to its folder, with `/` between the parts.
    pub fn create_file(&self, path: &str) -> Result<OutputFile> {
        OutputFile::create(&self.link, path)
    }

    /// Outside `layer`: writes a whole file of the job.
    pub fn write_file(&self, path: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        Ok(self.create_file(path)?.write_all(bytes.as_ref())?)
    }
}
