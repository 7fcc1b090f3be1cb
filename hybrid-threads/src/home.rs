//! Thread identities that can move between kernel threads.
//!
//! A started stack may hold an `Rc` or the address of a thread-local, so it belongs to one *home*
//! for life: one set of thread-locals, with its `thread::current()`, `errno`, allocator cache and
//! panic count. All of those are found through one register, the thread pointer. A parked thread,
//! the *lender*, lends its thread pointer to a [`Home`], and one kernel thread at a time, the
//! *visitor*, runs code with it. That code never sees its thread change.
//!
//! ```
//! use hybrid_threads::home::{self, Home};
//! use std::{cell::Cell, thread};
//!
//! thread_local!(static VISITS: Cell<u32> = const { Cell::new(0) });
//! let visit = || VISITS.replace(VISITS.get() + 1);
//!
//! if home::can_travel() {
//!     let mut home = Home::new()?;
//!     home.enter(visit);
//!     let earlier = thread::spawn(move || home.enter(visit)).join().unwrap();
//!     assert_eq!((earlier, VISITS.get()), (1, 0));
//! }
//! # Ok::<(), hybrid_threads::Error>(())
//! ```
//!
//! What the kernel keeps for a thread belongs to the visitor: `gettid`, the signal mask, affinity,
//! priority-inheriting and robust mutexes, a single-issuer io_uring. Calls on `pthread_self()`
//! reach the lender. `setuid` and its kin work from outside homes, and miss the lender from inside.
//!
//! # Rules
//!
//! [`Home::enter`] keeps these. A scheduler that uses [`ThreadPointer`] must keep them itself.
//!
//! 1. A visitor has called [`prepare_thread`].
//! 2. A thread pointer is in use on one kernel thread at a time, and each visit happens before the
//!    next. A home outlives its visits. A thread's own pointer is used by that thread alone.
//! 3. What is not `Send` stays with the pointer under which it was made. So a coroutine that has
//!    started is resumed, unwound and dropped only under the pointer that it started under.
//! 4. The compiler keeps the address of a thread-local for a whole function, with all that is
//!    inlined into it. So code that runs under another pointer than its function was called with
//!    reaches thread-locals only behind a stack switch, [`ThreadPointer::call`] or a function that
//!    is never inlined. Allocating, panicking and `thread::current()` all use thread-locals.
//! 5. A panic is caught under the pointer that it was raised under, and a function has put its
//!    caller's pointer back before it returns to code that does not know of these rules.
#![allow(unsafe_code)]

use std::cell::{Cell, UnsafeCell};
use std::ffi::{c_int, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{Arc, Once, OnceLock};
use std::{env, fmt, iter, mem, ptr, thread};

use crate::os::thread::{KernelThread, symbol, without_signals};
use crate::os::{self, cpu};
use crate::{Error, stack};

/// Whether this process can make a [`Home`].
///
/// That takes glibc on AArch64, or on x86-64 with FSGSBASE (Linux 5.9), and neither valgrind nor a
/// sanitizer. `HYBRID_THREADS_HOMES=fixed` in the environment makes it false. The first call tries
/// it out with a thread.
pub fn can_travel() -> bool {
    static CAN: OnceLock<bool> = OnceLock::new();
    *CAN.get_or_init(|| {
        let sanitizers = [
            c"__asan_init",
            c"__hwasan_init",
            c"__msan_init",
            c"__tsan_init",
        ];
        cfg!(target_env = "gnu")
            && cpu::can_set_thread_pointer()
            && env::var_os("HYBRID_THREADS_HOMES").is_none_or(|mode| mode != "fixed")
            && !os::in_valgrind()
            && sanitizers.into_iter().all(|name| symbol(name).is_null())
            && !matches!(Home::start(), Err(Error::FixedHomes))
    })
}

/// A thread identity that any thread can run code in.
///
/// Dropping it ends its lender, and waits while that runs the destructors of its thread-locals.
/// [`mem::forget`] keeps them alive for good, as a stack that is leaked midway needs.
pub struct Home {
    pointer: ThreadPointer,
    lease: Arc<Lease>,
    lender: Option<thread::JoinHandle<()>>,
}

impl Home {
    /// Makes a home, and starts the parked thread that lends it its thread-locals.
    ///
    /// # Errors
    ///
    /// [`Error::FixedHomes`] unless homes [can travel](can_travel), and [`Error::Thread`] if the
    /// system refuses the lender's thread.
    pub fn new() -> Result<Self, Error> {
        can_travel().then(Self::start).ok_or(Error::FixedHomes)?
    }

    /// Up to `count` homes, whose lenders start side by side. That takes half the time.
    ///
    /// This is no public API: it is for sim-core, and any release may change it.
    #[doc(hidden)]
    pub fn many(count: usize) -> Vec<Self> {
        let all = (0..count).map_while(|_| can_travel().then(Self::spawn)?.ok());
        let all = Vec::from_iter(all).into_iter();
        all.filter_map(|home| home.await_lender().ok()).collect()
    }

    fn start() -> Result<Self, Error> {
        Self::spawn()?.await_lender()
    }

    /// A home that has no pointer yet, and must not be dropped before it has.
    fn spawn() -> Result<Self, Error> {
        let lease = Arc::new(Lease::default());
        let (theirs, rseq) = (Arc::clone(&lease), Rseq::of_glibc());
        let lender = thread::Builder::new().name("hybrid-home".into());
        let lender = lender.spawn(move || without_signals(|| theirs.lend(rseq)));
        Ok(Self {
            lender: Some(lender.map_err(Error::Thread)?),
            pointer: ThreadPointer(0),
            lease,
        })
    }

    fn await_lender(mut self) -> Result<Self, Error> {
        let state = self.lease.wait_while(STARTING);
        self.pointer = ThreadPointer(self.lease.pointer.load(Relaxed));
        // glibc has installed its handler by now, since it has started a thread.
        wrap_setxid_handler();
        (state == LENT).then_some(self).ok_or(Error::FixedHomes)
    }

    /// Runs `f` in this home, on the caller's stack. A panic of `f` goes on from this call.
    ///
    /// To `f` it is as if the same thread ran every such call, and as for a thread, what goes in
    /// and out is `Send`. What is not can stay in a thread-local from one visit to the next.
    pub fn enter<R: Send>(&mut self, f: impl FnOnce() -> R + Send) -> R {
        prepare_thread();
        // SAFETY: rule 1 above, rule 2 by `&mut self`, and rule 3 by the bounds. `f` cannot switch
        // away from this stack, since a `Suspender` is not `Sync` and the home has no task.
        unsafe { self.pointer.call(f) }
    }

    /// This home's thread pointer, for a scheduler that keeps the [rules](self#rules) itself.
    #[inline]
    pub fn pointer(&self) -> ThreadPointer {
        self.pointer
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        self.lease.announce(ENDED);
        drop(self.lender.take().map(thread::JoinHandle::join));
    }
}

impl fmt::Debug for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Home").field(&self.pointer).finish()
    }
}

/// Names the thread-locals of a [`Home`] or of a thread. It does not keep them alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadPointer(usize);

impl ThreadPointer {
    /// The pointer that the caller runs under.
    #[inline(always)]
    pub fn current() -> Self {
        Self(cpu::thread_pointer())
    }

    /// Makes this the calling kernel thread's pointer, in one instruction.
    ///
    /// # Safety
    ///
    /// Homes [can travel](can_travel), and the caller keeps all five [rules](self#rules).
    #[inline(always)]
    pub unsafe fn install(self) {
        // SAFETY: the caller's promise.
        unsafe { cpu::set_thread_pointer(self.0) }
    }

    /// Runs `f` under this pointer, behind a call that the compiler cannot see through. A panic of
    /// `f` is caught there, and goes on under the caller's pointer.
    ///
    /// # Safety
    ///
    /// Homes [can travel](can_travel), the caller keeps [rules](self#rules) 1 to 3, and `f` does
    /// not suspend the stack that it is called on.
    #[inline]
    pub unsafe fn call<F: FnOnce() -> R, R>(self, f: F) -> R {
        type Call<F, R> = (Option<F>, Option<thread::Result<R>>);
        unsafe extern "C" fn run<F: FnOnce() -> R, R>(call: *mut c_void) {
            // SAFETY: it points at the variable below.
            let (f, result) = unsafe { &mut *call.cast::<Call<F, R>>() };
            *result = f.take().map(|f| panic::catch_unwind(AssertUnwindSafe(f)));
        }
        let mut call: Call<F, R> = (Some(f), None);
        // SAFETY: the caller's promise. The opaque call keeps rule 4, and `run` keeps rule 5.
        unsafe { cpu::call_under(self.0, run::<F, R>, (&raw mut call).cast()) };
        let result = call.1.expect("`run` has stored it");
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }
}

const STARTING: u32 = 0;
const LENT: u32 = 1;
const ENDED: u32 = 2;

/// What a home and its lender share.
#[derive(Default)]
struct Lease {
    state: AtomicU32,
    pointer: AtomicUsize,
}

impl Lease {
    /// The lender's life. While its pointer is lent it runs no signal handler but glibc's for
    /// `setuid`, and calls nothing in libc, which would write `errno`.
    fn lend(&self, rseq: Option<Rseq>) {
        // An allocator lays out all its arenas alike, so the first blocks of all homes would compete
        // for the same few sets of the caches. This block is never touched.
        static LENDERS: AtomicUsize = AtomicUsize::new(0);
        let stagger = LENDERS.fetch_add(1, Relaxed) % 16 * (4096 + 5 * 64);
        let _stagger = std::hint::black_box(Vec::<u8>::with_capacity(stagger));
        // The kernel would write the lender's core there, and never restart a visitor's sequence.
        rseq.inspect(|rseq| _ = rseq.request(cpu::thread_pointer(), Rseq::UNREGISTER));
        if RseqArea::default().could_be_registered() {
            self.pointer.store(cpu::thread_pointer(), Relaxed);
            ROLE.set(Role::Home);
            self.announce(LENT);
            self.wait_while(LENT);
            ROLE.set(Role::Plain);
        } else {
            self.announce(ENDED);
        }
    }

    fn announce(&self, state: u32) {
        // Release pairs with the load in `wait_while`, and hands the thread-locals over.
        self.state.store(state, Release);
        cpu::futex(&self.state, libc::FUTEX_WAKE, i32::MAX as u32);
    }

    fn wait_while(&self, state: u32) -> u32 {
        loop {
            match self.state.load(Acquire) {
                now if now == state => cpu::futex(&self.state, libc::FUTEX_WAIT, state),
                now => return now,
            }
        }
    }
}

/// Where an area for restartable sequences lies, from some base.
#[derive(Clone, Copy)]
struct Rseq {
    offset: isize,
    size: u32,
}

impl Rseq {
    const REGISTER: c_int = 0;
    const UNREGISTER: c_int = 1;
    const PLAIN: Self = Self {
        offset: 0,
        size: size_of::<RseqArea>() as u32,
    };

    /// glibc's area, from the thread pointer. It has one from version 2.35.
    fn of_glibc() -> Option<Self> {
        static GLIBC: OnceLock<Option<Rseq>> = OnceLock::new();
        // SAFETY: these are glibc's types for the two constants.
        *GLIBC.get_or_init(|| unsafe {
            let size = *symbol(c"__rseq_size").cast::<u32>().as_ref()?;
            Some(Self {
                offset: *symbol(c"__rseq_offset").cast::<isize>().as_ref()?,
                size: size.max(Self::PLAIN.size),
            })
        })
    }

    fn request(self, base: usize, what: c_int) -> std::io::Result<()> {
        let area = base.wrapping_add_signed(self.offset);
        // SAFETY: each caller that registers an area unregisters it before it is freed or reused.
        let status =
            unsafe { libc::syscall(libc::SYS_rseq, area, self.size, what, cpu::RSEQ_SIGNATURE) };
        os::checked(status as i32)
    }
}

/// An area that only the kernel uses. A thread can register one at most.
#[derive(Default)]
#[repr(align(32))]
struct RseqArea(UnsafeCell<[u32; 8]>);

// SAFETY: no code reads or writes it.
unsafe impl Sync for RseqArea {}

impl RseqArea {
    fn request(&self, what: c_int) -> std::io::Result<()> {
        Rseq::PLAIN.request(self.0.get().expose_provenance(), what)
    }

    /// Whether the calling thread has no area.
    fn could_be_registered(&self) -> bool {
        match self.request(Rseq::REGISTER) {
            Ok(()) => self.request(Rseq::UNREGISTER).is_ok(),
            Err(error) => !matches!(error.raw_os_error(), Some(libc::EINVAL | libc::EBUSY)),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plain,
    Visitor,
    Home,
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::Plain) };
    static VISITOR: Registration = Registration::new();
}

/// Readies the calling kernel thread to visit homes, for the rest of its life.
///
/// It gets a signal stack for the overflow report, and an `rseq` registration if it has none, so
/// that no allocator can tie a home to it. Later calls, and calls in a home, only test a flag.
#[inline(never)] // Rule 4.
pub fn prepare_thread() {
    if ROLE.get() == Role::Plain {
        stack::prepare_thread();
        // This fails only while the thread exits.
        _ = VISITOR.try_with(|_| ROLE.set(Role::Visitor));
    }
}

/// Runs `f` with the kernel thread's own thread-locals, even if the caller is in a home.
#[inline(never)] // Rule 4.
pub(crate) fn outside<R: Send>(f: impl FnOnce() -> R + Send) -> R {
    match (ROLE.get() == Role::Home)
        .then(Visitor::own_pointer)
        .flatten()
    {
        // SAFETY: the pointer is this thread's own, and the bounds keep rule 3.
        Some(own) => unsafe { own.call(f) },
        None => f(),
    }
}

/// An entry in the list that leads from a kernel thread to its own pointer. A signal handler reads
/// the list, so it only grows, and its entries are reused.
#[derive(Default)]
struct Visitor {
    /// [`KernelThread::key`], or zero while the entry is unused.
    key: AtomicU64,
    /// Only the thread with that key uses this.
    pointer: AtomicUsize,
    rseq: RseqArea,
    next: OnceLock<&'static Visitor>,
}

static VISITORS: OnceLock<&'static Visitor> = OnceLock::new();

impl Visitor {
    fn own_pointer() -> Option<ThreadPointer> {
        let key = KernelThread::current().key();
        let mut all = iter::successors(VISITORS.get(), |visitor| visitor.next.get());
        let own = all.find(|visitor| visitor.key.load(Relaxed) == key)?;
        Some(ThreadPointer(own.pointer.load(Relaxed))).filter(|pointer| pointer.0 != 0)
    }
}

struct Registration(&'static Visitor);

impl Registration {
    fn new() -> Self {
        let (key, mut link) = (KernelThread::current().key(), &VISITORS);
        loop {
            let visitor = *link.get_or_init(|| Box::leak(Box::default()));
            // Acquire pairs with the store in `drop`.
            if (visitor.key.compare_exchange(0, key, Acquire, Relaxed)).is_ok() {
                visitor.pointer.store(cpu::thread_pointer(), Relaxed);
                // This is refused if the thread has an area already, which serves as well.
                _ = visitor.rseq.request(Rseq::REGISTER);
                return Self(visitor);
            }
            link = &visitor.next;
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        _ = self.0.rseq.request(Rseq::UNREGISTER);
        self.0.pointer.store(0, Relaxed);
        self.0.key.store(0, Release);
    }
}

/// `setuid` and its kin signal every thread, again and again until glibc's handler has ticked that
/// thread off, which it finds by the thread pointer. So the handler must run under a visitor's own.
/// Blocking the signal during visits would not do: threads started there would inherit the mask.
fn wrap_setxid_handler() {
    type Handler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    const SIGSETXID: c_int = 33;
    static GLIBC: OnceLock<Handler> = OnceLock::new();
    static ONCE: Once = Once::new();

    unsafe extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
        let Some(glibc) = GLIBC.get() else { return };
        // SAFETY: these are the kernel's arguments, and the pointer is this thread's own.
        unsafe {
            match Visitor::own_pointer() {
                Some(own) => own.call(|| glibc(signal, info, context)),
                None => glibc(signal, info, context),
            }
        }
    }

    // SAFETY: the kernel's `sigaction` has at most four words, the first being the handler, and
    // glibc's handler takes three arguments. glibc's own `sigaction` refuses this signal.
    ONCE.call_once(|| unsafe {
        let (mut action, none) = ([0_usize; 4], ptr::null_mut::<usize>());
        libc::syscall(libc::SYS_rt_sigaction, SIGSETXID, none, &raw mut action, 8);
        if action[0] > libc::SIG_IGN {
            GLIBC.get_or_init(|| mem::transmute::<usize, Handler>(action[0]));
            action[0] = handle as *const () as usize;
            libc::syscall(
                libc::SYS_rt_sigaction,
                SIGSETXID,
                &raw const action,
                none,
                8,
            );
        }
    });
}
