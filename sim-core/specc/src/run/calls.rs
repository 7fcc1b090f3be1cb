//! The functions that the generated code calls, and the call of a thread's `main`.
//!
//! They are `C-unwind`, since a trap and the end of a run unwind the design's frames. Their pointers
//! come from the generated code and its support, which pass arrays with their lengths.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::{ptr, slice};

use super::streams::Stream;
use super::thread::Thread;
use crate::model::NodeId;
use crate::schedule::{Need, Schedule, ThreadId, Watch};

pub(super) type Current = *mut Thread<'static>;

thread_local! {
    /// The SpecC thread whose code this process runs, if any.
    static CURRENT: Cell<Current> = const { Cell::new(ptr::null_mut()) };
}

#[inline]
pub(super) fn enter(thread: Current) {
    CURRENT.set(thread);
}

#[inline]
pub(super) fn leave() -> Current {
    CURRENT.replace(ptr::null_mut())
}

#[inline]
fn current() -> Current {
    CURRENT.get()
}

/// Runs the thread's `main`, whose first node is `base`. False if it has crashed.
pub(super) fn run(thread: &mut Thread<'_>, base: NodeId) -> bool {
    let (memory, id, thread) = (&thread.runtime.memory, thread.id, ptr::from_mut(thread));
    enter(thread.cast());
    // SAFETY: `thread` is valid for the call, and is used only through `CURRENT` meanwhile.
    let has_ended = unsafe { memory.run(id, base, &raw mut (*thread).recovery.start) };
    leave();
    has_ended
}

/// The thread that has called.
#[inline(always)]
fn caller() -> &'static mut Thread<'static> {
    // SAFETY: `run` has set it to a thread that outlives the design's code, and no other reference
    // to it is in use while that code runs.
    let thread = unsafe { current().as_mut() }.unwrap_or_else(|| refuse_stranger());
    if thread.recovery.is_stack_short() {
        thread.end_in_crash();
    }
    thread
}

#[cold]
fn refuse_stranger() -> ! {
    eprintln!("error: the design has called the simulator from a thread of its own");
    std::process::abort()
}

unsafe extern "C-unwind" fn gate(node: c_uint) {
    caller().gate(node as NodeId);
}

unsafe extern "C-unwind" fn wait(
    node: c_uint,
    line: c_uint,
    events: *const u32,
    count: c_uint,
    all: c_int,
) {
    // SAFETY: see the top of the file.
    let (thread, events) = (caller(), unsafe {
        slice::from_raw_parts(events, count as usize)
    });
    let (id, node) = (thread.id, node as NodeId);
    let (line, all) = (line as usize, all != 0);
    if !thread.switch_alone(
        #[inline(always)]
        |schedule| {
            schedule.wait(id, node, line, events, all);
            true
        },
    ) {
        wait_among_others(thread, node, line, events, all);
    }
}

#[inline(never)]
fn wait_among_others(
    thread: &mut Thread<'_>,
    node: NodeId,
    line: usize,
    events: &[u32],
    all: bool,
) {
    let id = thread.id;
    thread.gate_if_needed(node);
    thread.step(|schedule| {
        schedule.wait(id, node, line, events, all);
        schedule.leave(id);
    });
    thread.suspend();
}

unsafe extern "C-unwind" fn notify(
    node: c_uint,
    _line: c_uint,
    events: *const u32,
    count: c_uint,
    one: c_int,
) {
    // SAFETY: see the top of the file.
    let (thread, events) = (caller(), unsafe {
        slice::from_raw_parts(events, count as usize)
    });
    let (id, node) = (thread.id, node as NodeId);
    let is_done = thread.runtime.schedule.with_alone(
        #[inline(always)]
        |schedule| count == 1 && one == 0 && schedule.notify_plainly(id, events[0]),
    );
    if is_done != Some(true) {
        notify_with_care(thread, node, events, one != 0);
    }
}

#[inline(never)]
fn notify_with_care(thread: &mut Thread<'_>, node: NodeId, events: &[u32], one: bool) {
    let id = thread.id;
    let notify = |schedule: &mut Schedule| schedule.notify(id, events, one);
    if thread.runtime.schedule.with_alone(notify).is_some() {
        return;
    }
    thread.gate_if_needed(node);
    thread.step(notify);
    thread.gate_if_needed(node + 1);
}

unsafe extern "C-unwind" fn wait_for(node: c_uint, line: c_uint, delay: u64) {
    let thread = caller();
    let id = thread.id;
    let wait = |schedule: &mut Schedule| schedule.delay(id, node as NodeId + 1, delay);
    if thread.switch_alone(wait) {
        return;
    }
    if !thread.step(|schedule| wait(schedule).then(|| schedule.leave(id)).is_some()) {
        let line = &thread.runtime.model.lines[line as usize];
        thread.end(
            1,
            Some(&format!(
                "waits for {delay} at {line}, which ends past 64 bits of time"
            )),
        );
    }
    thread.suspend();
}

/// Starts children, which come with their places in the statement.
fn start(
    node: c_uint,
    line: c_uint,
    children: impl Iterator<Item = (usize, *const c_void)>,
    watches: &[Watch],
) -> c_int {
    let thread = caller();
    let (id, node) = (thread.id, node as NodeId);
    let children =
        Vec::from_iter(children.map(|(index, child)| (instance(child), node + 2 + index)));
    if let Err(error) = thread.step(|schedule| schedule.fork(id, node, &children, watches)) {
        thread.end(
            1,
            Some(&format!(
                "{error} at {}",
                thread.runtime.model.lines[line as usize]
            )),
        );
    }
    thread.suspend().map_or(-1, |handler| handler as c_int)
}

fn instance(instance: *const c_void) -> ThreadId {
    // SAFETY: it begins with an `sc_instance`, whose second word is its number.
    unsafe { instance.cast::<usize>().add(1).read() }
}

unsafe extern "C-unwind" fn fork(
    node: c_uint,
    line: c_uint,
    children: *const *const c_void,
    first: c_uint,
    end: c_uint,
) {
    // SAFETY: see the top of the file.
    let children = unsafe { slice::from_raw_parts(children, end as usize) };
    start(
        node,
        line,
        children.iter().copied().enumerate().skip(first as usize),
        &[],
    );
}

unsafe extern "C-unwind" fn guard(
    node: c_uint,
    line: c_uint,
    child: *const c_void,
    watches: *const Watch,
    count: c_uint,
) -> c_int {
    // SAFETY: see the top of the file.
    start(node, line, [(0, child)].into_iter(), unsafe {
        slice::from_raw_parts(watches, count as usize)
    })
}

unsafe extern "C-unwind" fn thaw(node: c_uint) -> c_int {
    let thread = caller();
    let (id, node) = (thread.id, node as NodeId);
    thread.gate_if_needed(node + 3);
    thread.step(|schedule| schedule.thaw(id, node));
    thread.suspend().map_or(-1, |handler| handler as c_int)
}

unsafe extern "C-unwind" fn gather(view: usize, value: *mut u8, next: c_int) {
    // SAFETY: `value` has the view's type.
    unsafe { caller().runtime.memory.gather_at(view, value, next != 0) };
}

unsafe extern "C-unwind" fn close(view: usize, value: *const u8) {
    let thread = caller();
    let id = thread.id;
    // SAFETY: `value` has the view's type.
    unsafe { thread.runtime.memory.scatter(view, value) };
    thread.consult(|schedule| schedule.drive(id, view));
}

unsafe extern "C-unwind" fn settle() {
    caller().settle(Need::Effects);
}

unsafe extern "C-unwind" fn may_print() -> c_int {
    let thread = caller();
    let id = thread.id;
    thread.consult(|schedule| schedule.may_print(id)).into()
}

unsafe extern "C-unwind" fn hold(stream: *mut libc::FILE, text: *const u8, length: usize) {
    // SAFETY: see the top of the file. The stream is standard output or standard error.
    let (thread, stream, text) = unsafe {
        (
            caller(),
            Stream::new(stream),
            slice::from_raw_parts(text, length).to_vec(),
        )
    };
    let id = thread.id;
    if !thread.consult(|schedule| schedule.hold(id, stream, text)) {
        thread.settle(Need::Effects);
    }
}

unsafe extern "C-unwind" fn end(status: c_int, error: *const c_char) {
    // SAFETY: it is null or a C string.
    let error = (!error.is_null())
        .then(|| crate::source::legible(unsafe { CStr::from_ptr(error) }.to_bytes()));
    caller().end(status as u8, error.as_deref());
}

unsafe extern "C-unwind" fn ask(question: c_int) -> u64 {
    let thread = caller();
    let id = thread.id;
    let stamp = thread.consult(|schedule| schedule.stamp(id));
    [stamp.time, stamp.deltas(), id as u64][question as usize]
}

fn detect(note: impl FnOnce(&mut super::races::Detector, ThreadId, bool)) {
    let thread = caller();
    let id = thread.id;
    thread.consult(|schedule| {
        let has_company = schedule.has_company();
        schedule
            .detector
            .as_deref_mut()
            .map(|detector| note(detector, id, has_company))
    });
}

unsafe extern "C-unwind" fn touch(address: *mut u8, size: usize, site: c_uint) -> *mut u8 {
    detect(|detector, id, has_company| detector.touch(id, address.addr(), size, site, has_company));
    address
}

unsafe extern "C-unwind" fn block(address: *mut u8, size: usize, site: c_uint) {
    detect(|detector, id, _| detector.block(id, address.addr(), size, site));
}

unsafe extern "C-unwind" fn enter_method(object: *const c_void) {
    detect(|detector, id, _| detector.enter(id, instance(object)));
}

unsafe extern "C-unwind" fn leave_method(object: *const c_void) {
    detect(|detector, id, _| detector.leave(id, instance(object)));
}

/// Runs in a signal handler. It gives where to jump to, if the crash is the design's.
unsafe extern "C-unwind" fn crash(signal: c_int, code: usize, stack: usize) -> *mut c_void {
    // SAFETY: as in `caller`.
    match unsafe { leave().as_mut() } {
        Some(thread) => thread
            .recovery
            .note(signal, code, stack, &thread.runtime.memory),
        None => ptr::null_mut(),
    }
}

/// The members of `sc_calls`, in their order.
pub(super) fn table() -> [*const (); 19] {
    macro_rules! table {
        ($($name:ident)*) => { [$($name as *const ()),*] };
    }
    table!(gate wait notify wait_for fork guard thaw gather close settle may_print hold end ask touch block enter_method leave_method crash)
}
