//! What a stage tells the user.

use crate::abi;

/// The code of an error that is a [`Fault`].
pub const FAULT_CODE: &str = "layerc.fault";

/// An [`Error`](crate::Error) that is the stage's own doing, as a panic is. Any other error refuses the stage's input.
///
/// Both fail a job, but only a fault fails `layerc plugin check`.
#[derive(Debug)]
pub struct Fault(String);

impl Fault {
    /// A fault with this text.
    pub fn new(text: impl Into<String>) -> Fault {
        Fault(text.into())
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Fault {}

/// A warning or a result, with the layer and the place that it is about. Send it with [`Call::say`](crate::Call::say).
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Message {
    pub(crate) level: u32,
    pub(crate) code: String,
    pub(crate) text: String,
    pub(crate) layer: Option<usize>,
    pub(crate) place_mm: Option<[f64; 3]>,
}

impl Message {
    pub(crate) fn new(level: u32, code: &str, text: impl Into<String>) -> Message {
        Message { level, code: code.into(), text: text.into(), layer: None, place_mm: None }
    }

    /// A warning. `code` is a stable name for programs, such as `island`.
    pub fn warning(code: &str, text: impl Into<String>) -> Message {
        Message::new(abi::LAYERC_WARNING, code, text)
    }

    /// A warning that `--strict` makes an error, such as a repair.
    pub fn strict(code: &str, text: impl Into<String>) -> Message {
        Message::new(abi::LAYERC_STRICT, code, text)
    }

    /// A difference that a check found. The command exits with 1.
    pub fn difference(code: &str, text: impl Into<String>) -> Message {
        Message::new(abi::LAYERC_DIFFERENCE, code, text)
    }

    /// A result, for standard output.
    pub fn output(text: impl Into<String>) -> Message {
        Message::new(abi::LAYERC_OUTPUT, "", text)
    }

    /// Names the layer, counted from 0. The host adds it to the text.
    pub fn layer(self, layer: usize) -> Message {
        Message { layer: Some(layer), ..self }
    }

    /// Names the place. The host adds it to the text.
    pub fn at(self, place_mm: [f64; 3]) -> Message {
        Message { place_mm: Some(place_mm), ..self }
    }
}
