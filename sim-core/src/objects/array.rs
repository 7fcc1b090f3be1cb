//! Shared arrays.

use std::any::Any;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::handle;
use super::slices::Slices;
use crate::analysis::action::{Touch, Verb};
use crate::objects::making::{Maker, makers};
use crate::process::tracking::Pass;
use crate::shard::ending::discard;
use crate::team::objects::{Declaration, Shape, SharedKey};
use crate::{Context, ErrorKind, Simulation};

/// A fixed number of [variables](crate::Variable). Processes that use different elements do not
/// race, and work on them in parallel. An index out of bounds fails the run.
pub struct Array<T> {
    pub(crate) key: SharedKey<Slices<T>>,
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
        let swap = move |slices: &Slices<T>, value| {
            slices.write(index..index + 1, |elements| {
                std::mem::replace(&mut elements[0], value)
            })
        };
        let (_, pass) = self.open(cx, Verb::Write, index..=index);
        let old = swap(cx.shared(self.key), value);
        if pass.is_early {
            let slices = Arc::clone(cx.shared(self.key));
            cx.keep_undo(self.key.id(), move || discard(swap(&slices, old)));
        }
        cx.end_access(pass);
    }

    /// Reads some elements in place.
    #[track_caller]
    pub fn with<R>(
        self,
        cx: &mut Context,
        range: impl RangeBounds<usize>,
        f: impl FnOnce(&[T]) -> R,
    ) -> R {
        let (range, pass) = self.open(cx, Verb::Read, range);
        let result = cx.shared(self.key).read(range, f);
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
        let (range, pass) = self.open(cx, Verb::Update, range);
        let result = cx.shared(self.key).write(range, f);
        cx.end_access(pass);
        result
    }

    #[track_caller]
    fn open(
        self,
        cx: &mut Context,
        verb: Verb,
        range: impl RangeBounds<usize>,
    ) -> (Range<usize>, Pass) {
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
        if start > end || end > self.len {
            let mut call = cx.call();
            call.check_owner(self.key.simulation(), self.key.id());
            let array = call.describe(self.key.id());
            let cause = format!(
                "{array} has {} elements, and so none at {start}..{end}",
                self.len
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        let touch = || Touch {
            cells: start..end,
            ..Touch::new(self.key.id(), verb)
        };
        (start..end, cx.access(self.key.simulation(), touch))
    }
}

fn show<T: 'static>(contents: &dyn Any, range: Range<usize>, visit: &mut dyn FnMut(&dyn Any)) {
    if let Some(slices) = contents.downcast_ref::<Arc<Slices<T>>>() {
        slices.read(range, |elements| {
            elements.iter().for_each(|element| visit(element))
        });
    }
}

makers! {
    /// Makes a shared array.
    #[track_caller]
    pub fn array<T: Send + Sync + 'static>(&mut self, name: &str, elements: Vec<T>) -> Array<T> {
        let (len, show, slices) = (elements.len(), show::<T>, Slices::new(elements));
        let declaration = Declaration::of::<T>(Shape::Array { len, show });
        self.make(|common| {
            let key = common.objects.add_shared("array", name, slices);
            common.objects.declare(key.id(), declaration);
            Array { key, len }
        })
    }
}

impl Simulation {
    /// The elements of an array between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn array_values<T: Clone + Send + Sync + 'static>(&self, array: Array<T>) -> Vec<T> {
        let slices = Arc::clone(self.lock().common().objects.shared(array.key));
        slices.read(0..array.len, <[T]>::to_vec)
    }
}
