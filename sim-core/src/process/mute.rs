//! Holding back the message of a panic ahead of the horizon, which may lie after the end of the run.
//!
//! One panic hook serves all simulations. It passes every other panic on to the hook before it, and
//! it never waits. It is installed when a process first runs ahead.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::cell::Cell;
use std::sync::Once;
use std::{panic, thread};

use super::call::Local;
use crate::Stamp;
use crate::backend::kernel::Kernel;
use crate::sync::lock;

thread_local! {
    /// The stamp of the running process, if it is ahead.
    static AHEAD: Cell<Option<Stamp>> = const { Cell::new(None) };
    static HAS_MESSAGE: Cell<bool> = const { Cell::new(false) };
    static MESSAGE: Cell<Option<(Stamp, String)>> = const { Cell::new(None) };
}

#[cold]
fn install_hook() {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        let Some(stamp) = AHEAD.get() else {
            return earlier(info);
        };
        if HAS_MESSAGE.replace(false) {
            // A second panic may be about to abort the program, so both are shown now.
            MESSAGE
                .take()
                .inspect(|(_, first)| eprintln!("a process {first}"));
            return earlier(info);
        }
        let trace = Backtrace::capture();
        let message = match trace.status() {
            BacktraceStatus::Captured => format!("{info}\nstack backtrace:\n{trace}"),
            _ => info.to_string(),
        };
        MESSAGE.set(Some((stamp, message)));
        HAS_MESSAGE.set(true);
    }));
}

impl Local {
    /// Says whether the process is ahead. It is not while it has given up its worker.
    #[inline(never)] // The process may have changed threads since the last call.
    pub(super) fn mute(&mut self, is_ahead: bool) {
        static HOOK: Once = Once::new();
        if cfg!(loom) {
            return;
        }
        if !HOOK.is_completed() && !thread::panicking() {
            HOOK.call_once(install_hook);
        }
        self.is_muted = is_ahead;
        AHEAD.set(is_ahead.then_some(self.stamp));
        if HAS_MESSAGE.replace(false) {
            let named = |(at, text)| (at, format!("process '{}' {text}", self.identity));
            lock(&self.kernel.held_messages).extend(MESSAGE.take().map(named));
        }
    }
}

/// Prints the messages of the panics up to `last`, the end of a run.
pub(crate) fn print_held_messages(kernel: &Kernel, last: Stamp) {
    let mut held = std::mem::take(&mut *lock(&kernel.held_messages));
    held.sort();
    for (_, message) in held.iter().take_while(|(at, _)| *at <= last) {
        eprintln!("\n{message}");
    }
}
