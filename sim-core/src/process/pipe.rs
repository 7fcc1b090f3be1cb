//! SpecC's `pipe`.

use std::fmt;

use super::Context;

type Stage<'env> = Box<dyn FnMut(&mut Context, u64) + Send + 'env>;

/// The stages of one [`Context::pipe`], which may borrow for `'env`.
pub struct Pipe<'env> {
    stages: Vec<(String, Stage<'env>)>,
}

impl<'env> Pipe<'env> {
    /// Adds the next stage. It is called with the number of each item, from 0.
    pub fn stage(&mut self, name: &str, stage: impl FnMut(&mut Context, u64) + Send + 'env) {
        self.stages.push((name.to_owned(), Box::new(stage)));
    }
}

impl fmt::Debug for Pipe<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.stages.iter().map(|(name, _)| name))
            .finish()
    }
}

impl Context {
    /// Passes `items` items through the stages that `build` adds.
    ///
    /// Each cycle is a [`par`](Self::par) in which stage `i` works on item `cycle - i`, so the
    /// pipeline fills at the start and is flushed at the end. [`Piped`](crate::Piped) variables
    /// carry values from stage to stage.
    #[track_caller]
    pub fn pipe<'env>(&mut self, items: u64, build: impl FnOnce(&mut Pipe<'env>)) {
        let mut pipe = Pipe { stages: Vec::new() };
        build(&mut pipe);
        if items == 0 || pipe.stages.is_empty() {
            return;
        }
        for cycle in 0..items.saturating_add(pipe.stages.len() as u64 - 1) {
            self.par(|par| {
                for ((name, stage), item) in pipe.stages.iter_mut().zip((0..=cycle).rev()) {
                    if item < items {
                        par.spawn(name, move |cx| stage(cx, item));
                    }
                }
            });
            self.local.cycle += 1;
        }
    }
}
