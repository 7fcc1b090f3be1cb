//! Lets a task suspend while it unwinds, without other tasks seeming to panic.
//!
//! The standard library counts panics in flight for each thread: up when one is raised, down when
//! one is caught. Left alone, a destructor that blocks would make `thread::panicking` true for the
//! worker's other tasks, and poison each `std` lock that they release.
//!
//! The count cannot be set, but it can be moved. That is what a [`Flight`] is for.
//! To lower its count a worker catches a flight that the keeper thread has raised, and
//! to raise it again the worker raises one for the keeper to catch. The keeper's count is thus the
//! sum of all that is set aside. It is started when it is first needed.

use std::sync::{Mutex, mpsc};
use std::{fmt, thread};

use super::{Flight, StackPool};
use crate::shim::lock;

const STACK_SIZE: usize = 64 << 10;

struct Desk {
    /// `None` asks for a flight.
    requests: mpsc::Sender<Option<Flight>>,
    flights: mpsc::Receiver<Option<Flight>>,
    pool: StackPool,
    thread: thread::JoinHandle<()>,
}

impl Desk {
    fn open() -> Option<Self> {
        let (requests, inbox) = mpsc::channel::<Option<Flight>>();
        let (outbox, flights) = mpsc::channel();
        let serve = move || {
            let mut pool = StackPool::new(STACK_SIZE);
            for request in inbox {
                match request {
                    Some(flight) => flight.catch(&mut pool),
                    None => drop(outbox.send(Flight::raise(&mut pool))),
                }
            }
        };
        let thread = thread::Builder::new().name("hybrid-panics".into());
        Some(Self {
            requests,
            flights,
            pool: StackPool::new(STACK_SIZE),
            thread: thread.spawn(serve).ok()?,
        })
    }
}

/// Keeps the panics of coroutines that have suspended while they unwind, so that
/// [`thread::panicking`] is false for other code on their thread.
///
/// This is no public API: it is for sim-core, and any release may change it.
///
/// A scheduler calls [`set_aside`](Self::set_aside) after a coroutine has suspended, and
/// [`restore`](Self::restore) before it resumes or drops that coroutine, both in the coroutine's
/// home. Otherwise `thread::panicking` gives wrong answers. The first panic that is set aside starts
/// a thread, which ends with the store. If the system refuses that thread, the process aborts.
#[doc(hidden)]
#[derive(Default)]
pub struct PanicStore(Mutex<Option<Desk>>);

/// The panics of one coroutine that are in a [`PanicStore`]. The default is none.
///
/// This is no public API: it is for sim-core, and any release may change it.
#[doc(hidden)]
#[derive(Debug, Default)]
#[must_use]
pub struct Panics(u16);

impl Panics {
    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0 == 0
    }
}

impl PanicStore {
    /// Takes the calling thread's panics off its count. It is one load if no thread has any.
    #[inline]
    pub fn set_aside(&self) -> Panics {
        let mut panics = 0;
        while thread::panicking() {
            self.with_desk(|desk| {
                desk.requests.send(None).ok()?;
                desk.flights.recv().ok()??.catch(&mut desk.pool);
                Some(())
            });
            panics += 1;
        }
        Panics(panics)
    }

    /// Puts panics that were set aside in this store on the calling thread's count.
    #[inline]
    pub fn restore(&self, panics: Panics) {
        for _ in 0..panics.0 {
            self.with_desk(|desk| {
                desk.requests
                    .send(Some(Flight::raise(&mut desk.pool)?))
                    .ok()
            });
        }
    }

    #[cold]
    #[inline(never)] // Rule 4 of `home`.
    fn with_desk(&self, deal: impl FnOnce(&mut Desk) -> Option<()>) {
        let mut desk = lock(&self.0);
        if desk.is_none() {
            *desk = Desk::open();
        }
        if desk.as_mut().and_then(deal).is_none() {
            // Going on would corrupt the counts, and a panic here would too.
            eprintln!(
                "hybrid-threads: no thread or memory left for a task that blocks while it unwinds"
            );
            std::process::abort();
        }
    }

    /// Ends the keeper thread.
    pub(crate) fn dismiss(&self) {
        if let Some(Desk {
            requests, thread, ..
        }) = lock(&self.0).take()
        {
            drop(requests);
            drop(thread.join());
        }
    }
}

impl Drop for PanicStore {
    fn drop(&mut self) {
        self.dismiss();
    }
}

impl fmt::Debug for PanicStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PanicStore").finish_non_exhaustive()
    }
}
