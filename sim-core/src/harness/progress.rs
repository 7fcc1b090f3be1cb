//! The progress bar, drawn only when standard error is a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A handle on the progress bar, from [`Run::progress`](super::Run::progress). Any process may
/// hold a clone. It does nothing where no bar is drawn.
#[derive(Clone, Debug)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    /// Counts `steps` more as done.
    pub fn advance(&self, steps: u64) {
        if let Some(bar) = &self.0 {
            bar.inc(steps);
        }
    }

    pub(super) fn hidden() -> Self {
        Self(None)
    }

    /// A spinner, until a total is set.
    pub(super) fn start(label: &'static str) -> Self {
        Self(io::stderr().is_terminal().then(|| {
            let bar = ProgressBar::no_length()
                .with_style(style("{spinner} {msg} {elapsed}"))
                .with_message(label)
                .with_finish(ProgressFinish::AndClear);
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        }))
    }

    pub(super) fn set_total(&self, steps: u64) {
        if let Some(bar) = &self.0 {
            bar.set_length(steps);
            bar.set_style(style(
                "{msg} {wide_bar} {percent:>3}% {elapsed}, {eta} left",
            ));
        }
    }

    /// Takes the bar off the screen while `write` uses it.
    pub(super) fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some(bar) if !bar.is_finished() => bar.suspend(write),
            _ => write(),
        }
    }

    pub(super) fn clear(&self) {
        if let Some(bar) = &self.0 {
            bar.finish_and_clear();
        }
    }
}

fn style(template: &'static str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid")
}
