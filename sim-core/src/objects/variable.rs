//! Shared variables.

use std::any::Any;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use super::handle;
use crate::analysis::action::{Touch, Verb};
use crate::objects::making::{Maker, makers};
use crate::process::tracking::Pass;
use crate::shard::ending::discard;
use crate::team::objects::{Declaration, Shape, SharedKey};
use crate::{Context, Simulation};

/// A value that changes at once.
///
/// Two parallel processes that use it in one delta cycle race if one of them writes. Memory stays
/// safe then, but the result may differ from run to run.
pub struct Variable<T> {
    pub(crate) key: SharedKey<RwLock<T>>,
}
handle!(Variable);

impl<T: Send + Sync + 'static> Variable<T> {
    /// A copy of the value.
    #[inline]
    #[track_caller]
    pub fn read(self, cx: &mut Context) -> T
    where
        T: Clone,
    {
        self.with(cx, T::clone)
    }

    /// Sets the value.
    #[inline]
    #[track_caller]
    pub fn write(self, cx: &mut Context, value: T) {
        let swap = |cell: &RwLock<T>, value| {
            std::mem::replace(
                &mut *cell.write().unwrap_or_else(PoisonError::into_inner),
                value,
            )
        };
        let pass = self.open(cx, Verb::Write);
        let old = swap(cx.shared(self.key), value);
        if pass.is_early {
            let cell = Arc::clone(cx.shared(self.key));
            cx.keep_undo(self.key.id(), move || discard(swap(&cell, old)));
        }
        cx.end_access(pass);
    }

    /// Reads the value in place.
    #[inline]
    #[track_caller]
    pub fn with<R>(self, cx: &mut Context, f: impl FnOnce(&T) -> R) -> R {
        let (pass, cell) = (self.open(cx, Verb::Read), cx.shared(self.key));
        let result = f(&cell.read().unwrap_or_else(PoisonError::into_inner));
        cx.end_access(pass);
        result
    }

    /// Changes the value in place.
    #[inline]
    #[track_caller]
    pub fn update<R>(self, cx: &mut Context, f: impl FnOnce(&mut T) -> R) -> R {
        let (pass, cell) = (self.open(cx, Verb::Update), cx.shared(self.key));
        let result = f(&mut cell.write().unwrap_or_else(PoisonError::into_inner));
        cx.end_access(pass);
        result
    }

    /// The value is used outside the kernel's lock. Until it ends the access, the process holds back
    /// any access at a later stamp.
    #[inline(always)]
    #[track_caller]
    fn open(self, cx: &mut Context, verb: Verb) -> Pass {
        cx.access(self.key.simulation(), || Touch::new(self.key.id(), verb))
    }
}

fn show<T: 'static>(contents: &dyn Any, _: Range<usize>, visit: &mut dyn FnMut(&dyn Any)) {
    if let Some(cell) = contents.downcast_ref::<Arc<RwLock<T>>>() {
        visit(&*cell.read().unwrap_or_else(PoisonError::into_inner));
    }
}

makers! {
    /// Makes a shared variable.
    #[track_caller]
    pub fn variable<T: Send + Sync + 'static>(&mut self, name: &str, initial: T) -> Variable<T> {
        let declaration = Declaration::of::<T>(Shape::Value(show::<T>));
        self.make(|common| {
            let key = common.objects.add_shared("variable", name, RwLock::new(initial));
            common.objects.declare(key.id(), declaration);
            Variable { key }
        })
    }
}

impl Simulation {
    /// The value of a variable between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn value<T: Clone + Send + Sync + 'static>(&self, variable: Variable<T>) -> T {
        let value = Arc::clone(self.lock().common().objects.shared(variable.key));
        value.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
