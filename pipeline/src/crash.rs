//! Names the stage that was running when the process crashed.

#![allow(unsafe_code)]

use std::cell::Cell;

thread_local! {
    static RUNNING: Cell<Option<*const str>> = const { Cell::new(None) };
}

/// While it lives, a crash on this thread is put down to what it names.
pub(crate) struct Blame {
    _name: std::rc::Rc<str>,
    outer: Option<*const str>,
}

impl Blame {
    pub fn new(name: &str) -> Blame {
        let name = std::rc::Rc::<str>::from(name);
        Blame { outer: RUNNING.replace(Some(std::rc::Rc::as_ptr(&name))), _name: name }
    }
}

impl Drop for Blame {
    fn drop(&mut self) {
        RUNNING.set(self.outer);
    }
}

/// Makes a crash print its stage and exit with 2. The job's folder is untouched until a job is complete.
#[cfg(unix)]
pub(crate) fn name_crashes() {
    extern "C" fn on_crash(signal: libc::c_int) {
        let how = match signal {
            libc::SIGABRT => " crashed: it aborted, or ran out of memory\n",
            libc::SIGILL | libc::SIGFPE | libc::SIGTRAP => " crashed: an illegal instruction or operation\n",
            _ => " crashed: a bad memory access\n",
        };
        // SAFETY: a `Blame` keeps its name while it is set, and `write` and `_exit` are safe in a signal handler.
        unsafe {
            for text in ["error: ", RUNNING.get().map_or("layerc", |name| &*name), how] {
                libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len());
            }
            libc::_exit(2);
        }
    }
    // SAFETY: all zeros is a valid `sigaction`, and the handler does only what a handler may.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_crash as extern "C" fn(libc::c_int) as libc::sighandler_t;
        action.sa_flags = libc::SA_ONSTACK;
        for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGABRT] {
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
        // A file past the size limit then fails like a full disk.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Makes a crash print its stage and exit with 2. The job's folder is untouched until a job is complete.
#[cfg(windows)]
pub(crate) fn name_crashes() {
    unsafe extern "system" {
        fn SetUnhandledExceptionFilter(filter: extern "system" fn(*const std::ffi::c_void) -> i32) -> usize;
    }
    extern "system" fn on_crash(_: *const std::ffi::c_void) -> i32 {
        // SAFETY: a `Blame` keeps its name while it is set.
        eprintln!("error: {} crashed", RUNNING.get().map_or("layerc", |name| unsafe { &*name }));
        std::process::exit(2)
    }
    // SAFETY: the filter has the signature that the system expects.
    unsafe { SetUnhandledExceptionFilter(on_crash) };
}
