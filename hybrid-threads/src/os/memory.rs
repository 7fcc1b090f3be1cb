//! Anonymous mappings, and guard pages in them: markers on Linux 6.13 and later, `mprotect` elsewhere.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::sync::OnceLock;
use std::{env, io, ptr};

use super::{checked, in_valgrind};

pub(crate) fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

pub(crate) fn pointer(address: usize) -> *mut c_void {
    ptr::with_exposed_provenance_mut(address)
}

/// Address space for stacks, backed by memory only where it is touched.
pub(crate) struct Mapping {
    start: usize,
    len: usize,
}

impl Mapping {
    pub(crate) fn new(len: usize) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), len, access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        // A huge page would make one touched byte cost 2 MiB.
        // SAFETY: the range is ours, and this advice changes no contents.
        unsafe { libc::madvise(start, len, libc::MADV_NOHUGEPAGE) };
        let start = start.expose_provenance();
        Ok(Self { start, len })
    }

    pub(crate) fn start(&self) -> usize {
        self.start
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and whoever uses it keeps this value alive.
        unsafe { libc::munmap(pointer(self.start), self.len) };
    }
}

const MADV_GUARD_INSTALL: i32 = 102;
const MADV_POPULATE_WRITE: i32 = 23;
const PIDFD_SELF: libc::c_long = -10000;

/// From this many ranges on, one `process_madvise` call is tried for all of them.
const BATCH: usize = 32;

/// The bytes of guard below each stack. Several pages, since C code does not probe large frames.
pub(crate) fn guard_size() -> usize {
    page_size().max(16 << 10)
}

/// Makes the guards that begin at `starts` fault when touched.
///
/// # Safety
///
/// Each range must lie in a mapping of the caller's and hold nothing.
pub(crate) unsafe fn install_guards(starts: &[usize]) -> io::Result<()> {
    let len = guard_size();
    // SAFETY: the caller's promise.
    unsafe {
        // Markers can be refused even where they exist: in locked memory, for one.
        let marked = markers_work()
            && (advise_all(starts, len, MADV_GUARD_INSTALL)
                || (starts.iter())
                    .all(|&start| libc::madvise(pointer(start), len, MADV_GUARD_INSTALL) == 0));
        if marked {
            return Ok(());
        }
        (starts.iter())
            .try_for_each(|&start| checked(libc::mprotect(pointer(start), len, libc::PROT_NONE)))
    }
}

/// Backs many pages with memory in one call, which is cheaper than a fault for each.
pub(crate) fn prefault(pages: &[usize]) {
    if markers_work() {
        // SAFETY: this advice changes no contents.
        unsafe { advise_all(pages, page_size(), MADV_POPULATE_WRITE) };
    }
}

/// # Safety
///
/// The advice must be harmless for these ranges.
unsafe fn advise_all(starts: &[usize], len: usize, advice: i32) -> bool {
    if starts.len() < BATCH {
        return false;
    }
    let range = |&start| libc::iovec {
        iov_base: pointer(start),
        iov_len: len,
    };
    let ranges: Vec<_> = starts.iter().map(range).collect();
    let (list, count) = (ranges.as_ptr(), ranges.len());
    // SAFETY: `list` holds `count` ranges, and the caller vouches for them.
    let done = unsafe {
        libc::syscall(
            libc::SYS_process_madvise,
            PIDFD_SELF,
            list,
            count,
            advice,
            0,
        )
    };
    usize::try_from(done) == Ok(len * count)
}

/// Emulators accept advice that they ignore, so a marker is trusted only once it has faulted.
fn markers_work() -> bool {
    static WORK: OnceLock<bool> = OnceLock::new();
    *WORK.get_or_init(|| {
        // valgrind passes the advice on without knowing it, and then dies of reading such a page.
        if in_valgrind()
            || env::var_os("HYBRID_THREADS_GUARD").is_some_and(|kind| kind == "mprotect")
        {
            return false;
        }
        Mapping::new(page_size()).is_ok_and(|page| {
            let start = pointer(page.start());
            // SAFETY: the page is ours and unused. `access` reads it as an empty path, or faults
            // inside the kernel, which is reported as an error.
            unsafe {
                libc::madvise(start, page_size(), MADV_GUARD_INSTALL) == 0
                    && checked(libc::access(start.cast(), libc::F_OK))
                        .is_err_and(|error| error.raw_os_error() == Some(libc::EFAULT))
            }
        })
    })
}
