//! All that the threads of one simulation share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use hybrid_threads::coroutine::{FloatControl, PanicStore};

use super::body::Body;
use super::homes::Homes;
use crate::Stamp;
use crate::analysis::foresight::Foresight;
use crate::analysis::undo::Undos;
use crate::diagnosis::probes::Diagnosis;
use crate::team::{Setup, Team};

pub(crate) type Held<'a> = crate::team::access::Held<'a, Body>;
pub(crate) type Council<'a> = crate::team::access::Council<'a, Body>;

/// The settings in force.
pub(crate) struct Settings {
    /// The length of a tick, in femtoseconds.
    pub(crate) tick: u64,
    pub(crate) seed: u64,
    pub(crate) stack_size: usize,
    /// The look-ahead, if tables are in use.
    pub(crate) predict: Option<usize>,
    /// Whether a process can change workers with nothing to take along.
    pub(crate) moves_freely: bool,
    pub(crate) has_fixed_homes: bool,
    pub(crate) is_pinned: bool,
}

/// What a process that starts is given, to keep its thread-locals in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Housing {
    /// Nothing: there is one worker, it is a thread itself, or the user has vouched for it.
    None,
    /// Its worker.
    Fixed,
    /// A home that can move to another worker.
    Travelling,
}

pub(crate) struct Kernel {
    pub(crate) team: Team<Body>,
    pub(crate) settings: Settings,
    pub(crate) diagnosis: Arc<Diagnosis>,
    pub(crate) foresight: Foresight,
    pub(crate) undos: Undos,
    /// The panics of processes that wait while they unwind.
    pub(crate) panics: PanicStore,
    /// The messages of panics that may lie after the end of the run.
    pub(crate) held_messages: Mutex<Vec<(Stamp, String)>>,
    pub(crate) homes: Homes,
    allows_migration: AtomicBool,
    float: OnceLock<FloatControl>,
}

impl Kernel {
    pub(crate) fn new(setup: &Setup, settings: Settings) -> Arc<Self> {
        Arc::new(Self {
            team: Team::new(setup),
            settings,
            diagnosis: Arc::default(),
            foresight: Foresight::default(),
            undos: Undos::default(),
            panics: PanicStore::default(),
            held_messages: Mutex::default(),
            homes: Homes::default(),
            allows_migration: AtomicBool::new(false),
            float: OnceLock::new(),
        })
    }

    /// No run is under way.
    pub(crate) fn allow_migration(&self) {
        self.allows_migration.store(true, Relaxed);
    }

    pub(crate) fn housing(&self) -> Housing {
        let moves_freely = self.settings.moves_freely || self.allows_migration.load(Relaxed);
        if moves_freely || self.team.workers() == 1 {
            Housing::None
        } else if self.settings.has_fixed_homes || !hybrid_threads::home::can_travel() {
            Housing::Fixed
        } else {
            Housing::Travelling
        }
    }

    /// Notes the calling thread's floating-point mode. False if it has been called before.
    pub(super) fn take_on_workers(&self) -> bool {
        self.float.set(FloatControl::current()).is_ok()
    }

    /// The floating-point mode in which every process starts: that of the first run's caller.
    #[inline]
    pub(super) fn float(&self) -> FloatControl {
        *self.float.get().expect("the kernel has workers")
    }
}
