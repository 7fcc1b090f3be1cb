//! Ctrl-C, `SIGTERM` and `SIGHUP`.
//!
//! A signal stops the running simulation, so that its log and waveform end cleanly. A process in
//! a long segment does not notice; a second signal, or the end of a grace period, then ends the
//! program. A signal outside a run ends it at once. No way out leaves a temporary file.

use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::Error;
use super::temporary::discard_all_and_exit;
use crate::Stopper;
use crate::sync::lock;
use crate::team::barrier;

const GRACE: Duration = Duration::from_secs(5);

/// Launchers send one signal to both the program and its group, and mean it once.
const ECHO: Duration = Duration::from_millis(100);

struct State {
    running: Option<Stopper>,
    status: Option<u8>,
}

static STATE: Mutex<State> = Mutex::new(State {
    running: None,
    status: None,
});

pub(super) fn install() -> Result<(), Error> {
    // The kernel asks this later, when the thread below would make it take milliseconds.
    barrier::is_available();
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    if hangup_ends_the_program() {
        signals.add_signal(SIGHUP)?;
    }
    thread::Builder::new()
        .name("signals".into())
        .spawn(move || {
            let Some(signal) = signals.forever().next() else {
                return;
            };
            let status = 128 + signal as u8;
            let running = {
                let mut state = lock(&STATE);
                state.status = Some(status);
                state.running.take()
            };
            if let Some(stopper) = running {
                stopper.stop();
                let start = Instant::now();
                thread::sleep(ECHO);
                signals.pending().for_each(drop);
                while start.elapsed() < GRACE && signals.pending().next().is_none() {
                    thread::sleep(ECHO);
                }
            }
            discard_all_and_exit(status)
        })?;
    Ok(())
}

/// False under `nohup`, which a handler would defeat, and where the system does not tell.
fn hangup_ends_the_program() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0)
}

/// Calls `run`, during which a signal goes to `stopper`. Also gives the exit status of a signal.
pub(super) fn watch<T>(stopper: Stopper, run: impl FnOnce() -> T) -> (T, Option<u8>) {
    lock(&STATE).running = Some(stopper);
    let result = run();
    let mut state = lock(&STATE);
    state.running = None;
    (result, state.status)
}
