//! One mapping, cut into slots that each hold a guard and a stack.
//!
//! ```text
//! slot:  | guard | stack, growing down <- top | stagger | name |
//! ```
//!
//! A chunk is unmapped when its last [`Stack`] is dropped. Until then a dropped stack's slot waits
//! in the chunk, and the pool that mapped the chunk is told, so that it can use the slot again.
#![allow(unsafe_code)]

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::{fs, io, mem};

use corosensei::stack::StackPointer;
use corosensei::stack::valgrind::ValgrindStackRegistration;

use super::overflow::{Name, Registration};
use crate::Error;
use crate::os::memory::{Mapping, guard_size, install_guards, page_size, pointer, prefault};

const CACHE_LINE: usize = 64;

/// The chunks of one pool that have vacant slots.
#[derive(Default)]
pub(super) struct Vacancies(Mutex<Vec<Weak<Chunk>>>);

impl Vacancies {
    /// Takes the vacant slots of one chunk.
    pub(super) fn take(&self) -> Option<Vec<Stack>> {
        let chunk = loop {
            if let Some(chunk) = lock(&self.0).pop()?.upgrade() {
                break chunk;
            }
        };
        let slots = mem::take(&mut *lock(&chunk.vacant));
        Some(slots.iter().map(|&slot| Stack::new(&chunk, slot)).collect())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Chunk {
    // Declared before the mapping, so that it is dropped first.
    _registration: Registration,
    mapping: Mapping,
    stride: usize,
    stack_size: usize,
    /// Over how many cache lines the tops are spread.
    stagger: usize,
    vacant: Mutex<Vec<usize>>,
    vacancies: Weak<Vacancies>,
}

/// Maps `count` stacks, highest address first.
///
/// Tops that are all page-aligned share cache sets, so they are staggered. A wide stagger pushes
/// even a shallow stack onto a second page, so it is `narrow` once there are many.
pub(super) fn map(
    stack_size: usize,
    count: usize,
    narrow: bool,
    vacancies: &Arc<Vacancies>,
) -> Result<Vec<Stack>, Error> {
    let page = page_size();
    let stride = guard_size() + stack_size.next_multiple_of(page) + page;
    let mapping = Mapping::new(stride * count).map_err(out_of_stacks)?;
    let slots = || (0..count).map(|n| mapping.start() + n * stride);
    let starts: Vec<_> = slots().collect();
    // SAFETY: each guard lies at the start of a slot of the new mapping.
    unsafe { install_guards(&starts) }.map_err(out_of_stacks)?;
    prefault(&Vec::from_iter(slots().map(|slot| slot + stride - page)));
    let chunk = Arc::new(Chunk {
        _registration: Registration::new(mapping.start(), count, stride, stack_size),
        mapping,
        stride,
        stack_size,
        stagger: if narrow { 8 } else { 48 },
        vacant: Mutex::default(),
        vacancies: Arc::downgrade(vacancies),
    });
    let stacks = starts.iter().rev().map(|&slot| Stack::new(&chunk, slot));
    Ok(stacks.collect())
}

#[cold]
fn out_of_stacks(source: io::Error) -> Error {
    let limit = if near_map_count() == Some(true) {
        "the limit on mappings (sysctl vm.max_map_count)"
    } else {
        "the limit on address space (ulimit -v, or sysctl vm.overcommit_memory)"
    };
    Error::OutOfStacks { limit, source }
}

fn near_map_count() -> Option<bool> {
    use io::BufRead;
    let most = fs::read_to_string("/proc/sys/vm/max_map_count").ok()?;
    let most: usize = most.trim().parse().ok()?;
    // Read line by line: a large allocation would need a mapping of its own.
    let maps = io::BufReader::new(fs::File::open("/proc/self/maps").ok()?);
    Some(maps.split(b'\n').map_while(Result::ok).count() + 1024 >= most)
}

/// The sole right to use one slot.
pub(crate) struct Stack {
    top: StackPointer,
    chunk: Arc<Chunk>,
    _valgrind: ValgrindStackRegistration,
}

impl Stack {
    fn new(chunk: &Arc<Chunk>, slot: usize) -> Self {
        let line = (slot / chunk.stride * 5) % chunk.stagger;
        let top = slot + chunk.stride - size_of::<Name>() - line * CACHE_LINE;
        Self {
            top: StackPointer::new(top).expect("a mapping is never at address zero"),
            chunk: Arc::clone(chunk),
            _valgrind: ValgrindStackRegistration::new(pointer(slot).cast(), chunk.stride),
        }
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.chunk.stack_size
    }

    fn slot(&self) -> usize {
        let offset = self.top.get() - self.chunk.mapping.start();
        self.top.get() - offset % self.chunk.stride
    }

    /// Where the overflow report looks for the name of this stack's user.
    #[inline]
    pub(crate) fn name(&self) -> *mut Name {
        // The stagger stays within the slot's last 4 KiB.
        Name::above(self.top.get())
    }

    /// Gives the memory of these stacks back to the system, with one call for each adjacent run.
    pub(crate) fn release(mut stacks: Vec<Self>) {
        stacks.sort_unstable_by_key(|stack| stack.top);
        let adjacent = |low: &Self, high: &Self| low.slot() + low.chunk.stride == high.slot();
        for run in stacks.chunk_by(adjacent) {
            let (start, len) = (run[0].slot(), run.len() * run[0].chunk.stride);
            // SAFETY: we own each slot of the run, and nothing runs on it. Guards outlast this.
            unsafe { libc::madvise(pointer(start), len, libc::MADV_DONTNEED) };
        }
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        let Some(vacancies) = self.chunk.vacancies.upgrade() else {
            return;
        };
        let mut vacant = lock(&self.chunk.vacant);
        vacant.push(self.slot());
        if vacant.len() == 1 {
            lock(&vacancies.0).push(Arc::downgrade(&self.chunk));
        }
    }
}

// SAFETY: the slot begins with a guard, is larger than corosensei's minimum, and both its ends are
// multiples of 16.
unsafe impl corosensei::stack::Stack for Stack {
    #[inline]
    fn base(&self) -> StackPointer {
        self.top
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.slot()).expect("a mapping is never at address zero")
    }
}
