//! The raw pointers that tie a stage to its host during one call.

#![allow(unsafe_code)]

use std::ffi::CString;

use crate::abi::{LayercCall, LayercHost};

/// Text for the ABI, which cannot hold a zero byte.
pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text).or_else(|_| CString::new(text.replace('\0', "\u{fffd}"))).unwrap_or_default()
}

/// The host's own pointer, which may lead to more than a `LayercCall`. It is valid while this lives.
pub(crate) struct Link(*const LayercCall);

// SAFETY: the host's functions may be called on any thread while the call lasts.
unsafe impl Sync for Link {}

impl Link {
    /// # Safety
    /// `raw` must come from a host and outlive the result.
    pub(crate) unsafe fn new(raw: *const LayercCall) -> Link {
        Link(raw)
    }

    pub(crate) fn raw(&self) -> *const LayercCall {
        self.0
    }

    pub(crate) fn host(&self) -> &'static LayercHost {
        // SAFETY: the call is valid, and its host table lasts as long as the process.
        unsafe { &*(*self.0).host }
    }
}
