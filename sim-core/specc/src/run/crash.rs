//! Says where a thread has crashed, or overflowed its stack.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::process::Command;

use super::memory::Memory;

/// The words of stack that are searched for return addresses.
const SEARCHED: usize = 1 << 13;

pub(super) struct Recovery {
    /// Where the thread's `main` was called, as a `sigjmp_buf`.
    pub start: *mut c_void,
    /// The stack's top and bytes, and the address below which too little is left for the runtime.
    top: usize,
    size: usize,
    floor: usize,
    /// `None` for an overflow.
    signal: Option<c_int>,
    /// Offsets in the design's code, the innermost call first.
    trail: [usize; 8],
}

#[inline(always)]
fn stack_pointer() -> usize {
    let marker = std::mem::MaybeUninit::<u8>::uninit();
    marker.as_ptr().expose_provenance()
}

impl Recovery {
    /// For the stack of the caller, which is near its top.
    pub fn new(size: usize) -> Self {
        let top = stack_pointer() & !7;
        let floor = top.saturating_sub(size - (size / 2).min(128 << 10));
        Self {
            start: std::ptr::null_mut(),
            top,
            size,
            floor,
            signal: None,
            trail: [0; 8],
        }
    }

    #[inline(always)]
    pub fn is_stack_short(&self) -> bool {
        stack_pointer() < self.floor
    }

    /// Notes a crash at the instruction `code`, or an overflow. It is safe in a signal handler.
    pub fn note(
        &mut self,
        signal: c_int,
        code: usize,
        stack: usize,
        memory: &Memory,
    ) -> *mut c_void {
        self.signal = (stack >= self.floor).then_some(signal);
        let words = (stack.max(self.floor) & !7..self.top)
            .step_by(8)
            .take(SEARCHED);
        let returns = words.map(|at| {
            // SAFETY: the address lies in this thread's own stack, above its guard.
            let word = unsafe { std::ptr::with_exposed_provenance::<usize>(at).read_volatile() };
            word.wrapping_sub(1)
        });
        let mut found = [code]
            .into_iter()
            .chain(returns)
            .filter_map(|address| memory.code_offset(address));
        self.trail.fill_with(|| found.next().unwrap_or(0));
        self.start
    }

    /// The exit status, and the words that follow the thread's name.
    #[cold]
    pub fn explain(&mut self, memory: &Memory) -> (u8, String) {
        if self.is_stack_short() {
            self.note(0, 0, 0, memory);
        }
        let what = match self.signal {
            None => format!(
                "has overflowed its stack of {} KiB (--stack-size sets it)",
                self.size >> 10
            ),
            Some(libc::SIGFPE) => "has divided by zero".to_owned(),
            Some(libc::SIGSEGV | libc::SIGBUS) => "has used a bad pointer".to_owned(),
            Some(_) => "has done what C leaves undefined, such as a division by zero".to_owned(),
        };
        let place = self
            .line(memory)
            .map_or_else(String::new, |line| format!(" at {line}"));
        (
            128 + self.signal.unwrap_or(libc::SIGSEGV) as u8,
            what + &place,
        )
    }

    /// The innermost line of the design's own. `addr2line` comes with the linker.
    fn line(&self, memory: &Memory) -> Option<String> {
        let offsets = self
            .trail
            .iter()
            .filter(|&&offset| offset != 0)
            .map(|offset| format!("{offset:#x}"));
        let mut command = Command::new("addr2line");
        let output = command
            .arg("-ie")
            .arg(memory.path())
            .args(offsets)
            .stdin(std::process::Stdio::null())
            .output()
            .ok()?;
        let (text, here) = (
            String::from_utf8_lossy(&output.stdout),
            std::env::current_dir().unwrap_or_default(),
        );
        let mut places = text
            .lines()
            .filter_map(|line| line.split(" (discriminator").next()?.rsplit_once(':'));
        let (file, line) = places.find(|(file, line)| {
            let is_ours = file.ends_with("/design.c")
                || file.ends_with("<design>")
                || crate::library::holds(file.as_ref());
            !is_ours && line.parse::<u32>().is_ok_and(|line| line > 0)
        })?;
        let path = std::path::Path::new(file);
        Some(format!(
            "{}:{line}",
            path.strip_prefix(here).unwrap_or(path).display()
        ))
    }
}
