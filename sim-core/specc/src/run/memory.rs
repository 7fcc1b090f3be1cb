//! A design in memory: its machine code, its arena, and the bits of its variables.
//!
//! A design is C, and is trusted as a library would be. Apart from that, the safe functions here rely
//! on the schedule: a signal is updated, and a waveform sampled, only while no thread runs.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_uint, c_void};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8};
use std::{ptr, slice};

use libloading::Library;
use memmap2::{MmapOptions, MmapRaw};

use crate::compile::Compiled;
use crate::model::{Address, InstanceId, Link, Model, NodeId, ObjectId, Shape};
use crate::source::Error;

/// A design shares the C library's streams and the handlers of crashes with the whole program.
static IS_LOADED: AtomicBool = AtomicBool::new(false);

/// `sc_class` in the generated code.
#[repr(C)]
struct Class {
    start: unsafe extern "C" fn(*mut u8),
    main: *const c_void,
    methods: *const c_void,
}

type Connect = unsafe extern "C" fn(
    *const *const (),
    *mut u8,
    *const c_uint,
    *const AtomicI32,
) -> *const AtomicU8;
type Run = unsafe extern "C-unwind" fn(
    *const c_void,
    *mut u8,
    c_uint,
    *const *mut c_char,
    *mut *mut c_void,
) -> c_int;

struct Image {
    model: Arc<Model>,
    path: PathBuf,
    arena: MmapRaw,
    statics: *const *mut u8,
    classes: *const Class,
    run: Run,
    release_crashes: unsafe extern "C" fn(),
    /// Where the library lies.
    code: Range<usize>,
    callees: Vec<c_uint>,
    credits: Vec<AtomicI32>,
    /// Ends in a null pointer.
    arguments: Vec<*mut c_char>,
    library: Option<Library>,
}

#[derive(Clone)]
pub(crate) struct Memory {
    image: Arc<Image>,
    flags: *const AtomicU8,
}

// SAFETY: the pointers lead into the library and the arena, which the image keeps, and which are tied
// to no thread.
unsafe impl Send for Image {}
// SAFETY: as for `Send`. Nothing in it changes but through atomics and the design's own code.
unsafe impl Sync for Image {}
// SAFETY: `flags` is an atomic in the image's library.
unsafe impl Send for Memory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Memory {}

impl Drop for Image {
    fn drop(&mut self) {
        // SAFETY: the library is still loaded, and each argument came from `strdup`.
        unsafe {
            (self.release_crashes)();
            self.arguments
                .iter()
                .filter(|word| !word.is_null())
                .for_each(|&word| libc::free(word.cast()));
        }
        // A stream may have its buffer in the design.
        super::streams::flush_all();
        self.library = None;
        IS_LOADED.store(false, Release);
    }
}

impl Memory {
    /// Loads the design, and gives all its variables their first values.
    pub fn load(design: &Compiled, arguments: Vec<CString>) -> Result<Self, Error> {
        if IS_LOADED.swap(true, Acquire) {
            return Err(Error::new(
                "a program can run only one SpecC design at a time",
            ));
        }
        let refusal = |cause| {
            IS_LOADED.store(false, Release);
            Error::new(format_args!("the design cannot be loaded: {cause}"))
        };
        // SAFETY: the library was built from `design.model` and our support, which define these.
        unsafe { Self::connect(design, arguments) }.map_err(refusal)
    }

    unsafe fn connect(
        design: &Compiled,
        arguments: Vec<CString>,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let model = &design.model;
        let arena: MmapRaw = MmapOptions::new()
            .len(model.arena as usize)
            .no_reserve_swap()
            .map_anon()?
            .into();
        // SAFETY: the caller's promise. The links and instances lie in the arena.
        unsafe {
            let library = Library::new(&design.library)?;
            let (connect, start) = (
                *library.get::<Connect>(b"sc_connect")?,
                *library.get::<unsafe extern "C" fn()>(b"sc_start")?,
            );
            let mut details = std::mem::zeroed();
            libc::dladdr(connect as *const c_void, &raw mut details);
            let base = details.dli_fbase.addr();
            let image = Image {
                model: Arc::clone(model),
                path: design.library.clone(),
                arena,
                statics: *library.get(b"sc_statics")?,
                classes: *library.get(b"sc_classes")?,
                run: *library.get(b"sc_run")?,
                release_crashes: *library.get(b"sc_release_crashes")?,
                code: base..base + std::fs::metadata(&design.library)?.len() as usize,
                callees: model
                    .nodes
                    .iter()
                    .map(|node| node.callee as c_uint)
                    .collect(),
                credits: model.nodes.iter().map(|_| AtomicI32::new(0)).collect(),
                arguments: arguments
                    .iter()
                    .map(|word| libc::strdup(word.as_ptr()))
                    .chain([ptr::null_mut()])
                    .collect(),
                library: Some(library),
            };
            let arena = image.arena.as_mut_ptr();
            let flags = connect(
                super::calls::table().as_ptr(),
                arena,
                image.callees.as_ptr(),
                image.credits.as_ptr(),
            );
            let memory = Self {
                image: Arc::new(image),
                flags,
            };
            for (offset, link) in &model.links {
                match link {
                    Link::Pointer(address) => arena
                        .add(*offset as usize)
                        .cast::<*mut u8>()
                        .write(memory.resolve(*address)),
                    Link::Number(number) => {
                        arena.add(*offset as usize).cast::<u32>().write(*number)
                    }
                }
            }
            start();
            for instance in &model.instances {
                let (class, own) = (
                    &*memory.image.classes.add(instance.class),
                    arena.add(instance.offset as usize),
                );
                own.cast::<*const c_void>().write(class.methods);
                (class.start)(own);
            }
            model
                .signals
                .iter()
                .for_each(|signal| memory.copy(signal.now, signal.next));
            libc::srand(1);

            Ok(memory)
        }
    }

    /// Runs the `main` of an instance. False if it has crashed.
    ///
    /// # Safety
    ///
    /// `recovery` must be valid for the call.
    pub(super) unsafe fn run(
        &self,
        id: InstanceId,
        base: NodeId,
        recovery: *mut *mut c_void,
    ) -> bool {
        let (image, instance) = (&*self.image, &self.image.model.instances[id]);
        let arguments = if id == 0 {
            image.arguments.as_ptr()
        } else {
            ptr::null()
        };
        // SAFETY: the model has this class and offset.
        unsafe {
            let own = image.arena.as_mut_ptr().add(instance.offset as usize);
            (image.run)(
                (*image.classes.add(instance.class)).main,
                own,
                base as c_uint,
                arguments,
                recovery,
            ) == 0
        }
    }

    #[inline]
    pub(super) fn flags(&self) -> &AtomicU8 {
        // SAFETY: it lies in the library, whose code uses it only atomically.
        unsafe { &*self.flags }
    }

    pub fn set_credit(&self, node: NodeId, credit: i32) {
        self.image.credits[node].store(credit, Relaxed);
    }

    pub(super) fn path(&self) -> &Path {
        &self.image.path
    }

    pub(super) fn code_offset(&self, address: usize) -> Option<usize> {
        self.image
            .code
            .contains(&address)
            .then(|| address - self.image.code.start)
    }

    fn resolve(&self, address: Address) -> *mut u8 {
        match address {
            Address::Arena(offset) => self.image.arena.as_mut_ptr().wrapping_add(offset as usize),
            Address::Static(index, offset) => {
                // SAFETY: the library's table has an entry for each static variable of the model.
                let start = unsafe { self.image.statics.add(index).read() };
                start.wrapping_add(offset as usize)
            }
        }
    }

    /// Where an object lies, if it has one place.
    pub fn address(&self, object: ObjectId) -> Option<*mut u8> {
        self.image.model.objects[object]
            .address
            .map(|address| self.resolve(address))
    }

    fn place(&self, object: ObjectId) -> (*mut u8, usize) {
        (
            self.address(object).expect("it is a variable"),
            self.image.model.objects[object].size as usize,
        )
    }

    pub fn bytes(&self, object: ObjectId) -> Vec<u8> {
        let (address, size) = self.place(object);
        // SAFETY: it has that size, and no thread runs.
        unsafe { slice::from_raw_parts(address, size) }.to_vec()
    }

    pub fn set_bytes(&self, object: ObjectId, bytes: &[u8]) {
        let (address, size) = self.place(object);
        // SAFETY: it has that size, and no thread runs.
        unsafe { slice::from_raw_parts_mut(address, size) }.copy_from_slice(bytes);
    }

    /// From one copy of a signal to the other.
    pub fn copy(&self, from: ObjectId, to: ObjectId) {
        let ((from, size), (to, room)) = (self.place(from), self.place(to));
        // SAFETY: both have that size at least, and no thread runs.
        unsafe { ptr::copy(from, to, size.min(room)) };
    }

    /// Fills `value` with what a view shows, or is about to if `is_next`.
    pub fn gather(&self, view: usize, value: &mut [u8], is_next: bool) {
        let (view, mut low) = (&self.image.model.views[view], 0);
        for piece in &view.pieces {
            let address = self
                .place(if is_next { piece.next } else { piece.now })
                .0
                .wrapping_add(piece.offset as usize);
            // SAFETY: the piece lies in its object, and the caller has passed its gate.
            let source = unsafe { slice::from_raw_parts(address, piece.shape.size as usize) };
            if view.shape.width == 0 {
                return value.copy_from_slice(source);
            }
            let count = piece.bits.end - piece.bits.start;
            copy_bits(
                (value, low),
                (source, piece.bits.start),
                count,
                piece.is_reversed,
            );
            low += count;
        }
        extend(value, view.shape);
    }

    /// # Safety
    ///
    /// `value` must have the view's size.
    pub(super) unsafe fn gather_at(&self, view: usize, value: *mut u8, is_next: bool) {
        let size = self.image.model.views[view].shape.size as usize;
        // SAFETY: the caller's promise.
        self.gather(
            view,
            unsafe { slice::from_raw_parts_mut(value, size) },
            is_next,
        );
    }

    /// Writes `value` to the pieces of a view, unless it is the one piece itself.
    ///
    /// # Safety
    ///
    /// `value` must have the view's size.
    pub(super) unsafe fn scatter(&self, view: usize, value: *const u8) {
        let (view, mut low) = (&self.image.model.views[view], 0);
        for piece in view.pieces.iter().filter(|_| view.direct().is_none()) {
            let (address, count) = (
                self.place(piece.next).0.wrapping_add(piece.offset as usize),
                piece.bits.end - piece.bits.start,
            );
            // SAFETY: the piece lies in its object, and the caller has passed its gate. `value` is a
            // temporary of the caller's.
            let (target, value) = unsafe {
                (
                    slice::from_raw_parts_mut(address, piece.shape.size as usize),
                    slice::from_raw_parts(value, view.shape.size as usize),
                )
            };
            copy_bits(
                (target, piece.bits.start),
                (value, low),
                count,
                piece.is_reversed,
            );
            extend(target, piece.shape);
            low += count;
        }
    }

    /// Whether a view of bits shows anything but zero.
    pub fn is_set(&self, view: usize) -> bool {
        let (size, mut small, mut large) = (
            self.image.model.views[view].shape.size as usize,
            [0; 8],
            Vec::new(),
        );
        let value = small.get_mut(..size).unwrap_or_else(|| {
            large.resize(size, 0);
            &mut large
        });
        self.gather(view, value, false);
        value.iter().any(|&byte| byte != 0)
    }
}

pub(crate) fn bit(bytes: &[u8], index: u64) -> bool {
    bytes[index as usize / 8] >> (index % 8) & 1 != 0
}

fn copy_bits(
    (to, to_low): (&mut [u8], u64),
    (from, from_low): (&[u8], u64),
    count: u64,
    is_reversed: bool,
) {
    let mut done = 0;
    while done < count {
        let (source, target) = (
            from_low + if is_reversed { count - 1 - done } else { done },
            to_low + done,
        );
        let step = if is_reversed {
            1
        } else {
            (8 - (source % 8).max(target % 8)).min(count - done)
        };
        let (mask, byte) = (
            (u8::MAX >> (8 - step)) << (target % 8),
            &mut to[target as usize / 8],
        );
        *byte = *byte & !mask | (from[source as usize / 8] >> (source % 8)) << (target % 8) & mask;
        done += step;
    }
}

/// Fills the bits above an integer's width with its sign, or with zeros.
fn extend(value: &mut [u8], shape: Shape) {
    let fill = if shape.signed && bit(value, shape.width - 1) {
        u8::MAX
    } else {
        0
    };
    let above = u8::MAX << (shape.width % 8);
    if let Some((first, rest)) = value[shape.width as usize / 8..].split_first_mut() {
        *first = *first & !above | fill & above;
        rest.fill(fill);
    }
}
