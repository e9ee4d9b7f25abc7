//! Parallel loops on the host's threads.

#![allow(unsafe_code)]

use std::any::Any;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

use crate::Result;
use crate::link::Link;

/// The host's threads. Split work into pieces of a fixed size, so that results cannot depend on their number.
#[derive(Clone, Copy)]
pub struct Threads<'a> {
    call: Option<&'a Link>,
}

struct Loop<'a> {
    work: &'a (dyn Fn(usize) + Sync),
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

unsafe extern "C" fn step(context: *mut c_void, index: usize) {
    // SAFETY: `context` is the `Loop` that `Threads::run` keeps until the host returns.
    let this = unsafe { &*context.cast::<Loop>() };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| (this.work)(index))) {
        *this.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
    }
}

impl<'a> Threads<'a> {
    /// Only the caller's thread, for tests and for work without a host.
    pub const SERIAL: Threads<'static> = Threads { call: None };

    pub(crate) fn of(call: &'a Link) -> Threads<'a> {
        Threads { call: Some(call) }
    }

    /// Calls `work` with each index below `count`.
    pub fn run(self, count: usize, work: impl Fn(usize) + Sync) {
        let Some(call) = self.call.filter(|_| count > 1) else {
            return (0..count).for_each(work);
        };
        let this = Loop { work: &work, panic: Mutex::new(None) };
        // SAFETY: the call is valid, and the host is done with `this` when it returns.
        unsafe { (call.host().parallel_for)(call.raw(), count, step, (&raw const this).cast_mut().cast()) };
        if let Some(panic) = this.panic.into_inner().unwrap_or_else(PoisonError::into_inner) {
            resume_unwind(panic);
        }
    }

    /// Calls `work` with each item, such as an index or a chunk of a slice, and returns the results in order.
    pub fn map<T: Send, R: Send>(self, items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        self.run(slots.len(), |index| {
            let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
            slot.1 = slot.0.take().map(&work);
        });
        slots.into_iter().filter_map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1).collect()
    }

    /// Fails once the job is being abandoned. Long loops should call it now and then.
    pub fn checkpoint(self) -> Result<()> {
        // SAFETY: the call is valid.
        let cancelled = self.call.is_some_and(|call| unsafe { (call.host().cancelled)(call.raw()) } != 0);
        if cancelled { Err("cancelled".into()) } else { Ok(()) }
    }
}
