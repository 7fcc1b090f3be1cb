//! Shared arrays.

use std::any::Any;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::handle;
use super::slices::Slices;
use crate::analysis::action::{Touch, Verb};
use crate::diagnosis::declaration::Shape;
use crate::kernel::objects::Key;
use crate::process::tracking::Pass;
use crate::{Context, ErrorKind, Simulation};

/// A fixed number of [variables](crate::Variable). Processes that use different elements do not
/// race, and work on them in parallel. An index out of bounds fails the run.
pub struct Array<T> {
    pub(crate) key: Key<Arc<Slices<T>>>,
    len: usize,
}
handle!(Array);

impl<T: Send + Sync + 'static> Array<T> {
    /// The number of elements.
    pub fn len(self) -> usize {
        self.len
    }

    /// Whether it has no elements.
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// A copy of one element.
    #[track_caller]
    pub fn read(self, cx: &mut Context, index: usize) -> T
    where
        T: Clone,
    {
        self.with(cx, index..=index, |elements| elements[0].clone())
    }

    /// Sets one element.
    #[track_caller]
    pub fn write(self, cx: &mut Context, index: usize, value: T) {
        let (slices, range, pass) = self.open(cx, Verb::Write, index..=index);
        let swap = move |value| {
            slices.write(range.clone(), |elements| {
                std::mem::replace(&mut elements[0], value)
            })
        };
        let old = swap(value);
        cx.end_write(pass, move || drop(swap(old)));
    }

    /// Reads some elements in place.
    #[track_caller]
    pub fn with<R>(
        self,
        cx: &mut Context,
        range: impl RangeBounds<usize>,
        f: impl FnOnce(&[T]) -> R,
    ) -> R {
        let (slices, range, pass) = self.open(cx, Verb::Read, range);
        let result = slices.read(range, f);
        cx.end_access(pass);
        result
    }

    /// Changes some elements in place.
    #[track_caller]
    pub fn update<R>(
        self,
        cx: &mut Context,
        range: impl RangeBounds<usize>,
        f: impl FnOnce(&mut [T]) -> R,
    ) -> R {
        let (slices, range, pass) = self.open(cx, Verb::Update, range);
        let result = slices.write(range, f);
        cx.end_access(pass);
        result
    }

    #[track_caller]
    fn open(
        self,
        cx: &mut Context,
        verb: Verb,
        range: impl RangeBounds<usize>,
    ) -> (Arc<Slices<T>>, Range<usize>, Pass) {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => self.len,
        };
        let mut call = cx.call_on(self.key);
        if start > end || end > self.len {
            let array = call.state.objects.about(self.key.id());
            let cause = format!(
                "{array} has {} elements, and so none at {start}..{end}",
                self.len
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        let pass = call.access(Touch {
            cells: start..end,
            ..Touch::new(self.key.id(), verb)
        });
        (
            Arc::clone(call.state.objects.get(self.key)),
            start..end,
            pass,
        )
    }
}

fn show<T: 'static>(contents: &dyn Any, range: Range<usize>, visit: &mut dyn FnMut(&dyn Any)) {
    if let Some(slices) = contents.downcast_ref::<Arc<Slices<T>>>() {
        slices.read(range, |elements| {
            elements.iter().for_each(|element| visit(element))
        });
    }
}

impl Simulation {
    /// Makes a shared array.
    #[track_caller]
    pub fn array<T: Send + Sync + 'static>(&mut self, name: &str, elements: Vec<T>) -> Array<T> {
        let len = elements.len();
        let key = self.add_object("array", name, Arc::new(Slices::new(elements)));
        Array {
            key: self.declare::<T, _>(
                key,
                Shape::Array {
                    len,
                    show: show::<T>,
                },
            ),
            len,
        }
    }

    /// The elements of an array between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn array_values<T: Clone + Send + Sync + 'static>(&self, array: Array<T>) -> Vec<T> {
        let slices = Arc::clone(self.lock().objects.get(array.key));
        slices.read(0..array.len, <[T]>::to_vec)
    }
}
