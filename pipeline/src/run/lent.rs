//! Values laid out as the ABI's tables, for stages to read.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::sync::Arc;

use layerc_plugin_api::Value;
use layerc_plugin_api::abi::{LayercArray, LayercValue};

/// A value in the form that stages borrow.
pub(crate) struct Lent {
    pub value: Value,
    pub(super) raw: LayercValue,
    _arrays: Vec<LayercArray>,
    _names: Vec<CString>,
}

// SAFETY: its pointers lead only to its own heap memory, which nothing changes.
unsafe impl Send for Lent {}
// SAFETY: as above.
unsafe impl Sync for Lent {}

impl Lent {
    pub fn new(value: Value) -> Arc<Lent> {
        let names: Vec<_> = value.arrays().map(|(name, _)| CString::new(name).unwrap_or_default()).collect();
        let arrays: Vec<_> = value.arrays().zip(&names).map(|((_, array), name)| array.lend(name.as_ptr())).collect();
        let raw = LayercValue { arrays: arrays.as_ptr(), count: arrays.len() };
        Arc::new(Lent { value, raw, _arrays: arrays, _names: names })
    }
}
