//! Calls of behaviors, children, and recursion through either.
//!
//! A callee is followed afresh at each call, so that its ports are those of that call. A recursive
//! call that has fewer ports than its caller, as on the way down a tree, is followed afresh too. Any
//! other has its arguments widened until they repeat, and then becomes a jump back.

use std::{mem, ptr};

use super::control::Interpreter;
use super::datum::Datum;
use super::{Callee, Code, Outline};
use crate::analysis::action::Action;

pub(super) struct Frame {
    outline: &'static Outline,
    arguments: Vec<Datum>,
    slots: Vec<Datum>,
    strand: usize,
    entry: usize,
    exit: usize,
}

/// A child that was started inside a recursion, and may be met again.
pub(super) struct Started {
    body: &'static Code,
    name: Option<&'static str>,
    slots: Vec<Datum>,
    strand: usize,
}

impl Interpreter {
    fn frame(&mut self) -> &mut Frame {
        self.frames
            .last_mut()
            .expect("code is followed inside a call")
    }

    pub fn bind(&mut self, slot: usize, value: Datum) {
        self.frame().slots[slot] = value;
    }

    pub fn slot(&mut self, slot: usize) -> Datum {
        self.frame().slots[slot].clone()
    }

    pub fn call_of(&mut self, callee: Callee, arguments: &'static [Code], line: u32) {
        let arguments = self.run_all(arguments);
        match callee() {
            Some(outline) => self.call(outline, arguments),
            None => self.act(Action::Anything, line),
        }
    }

    pub fn call(&mut self, outline: &'static Outline, mut arguments: Vec<Datum>) {
        // An argument that cannot exist, such as the inside of a `None`: the call is never made.
        if arguments
            .iter()
            .any(|argument| argument.options().is_empty())
        {
            return;
        }
        let ports = |arguments: &[Datum]| arguments.iter().map(Datum::ports).sum::<usize>();
        let strand = self.builder.strand();
        if let Some(outer) = self
            .frames
            .iter()
            .rfind(|frame| ptr::eq(frame.outline, outline))
            && ports(&arguments) >= ports(&outer.arguments)
        {
            arguments = outer
                .arguments
                .iter()
                .zip(&arguments)
                .map(|(old, new)| old.widen(new))
                .collect();
            if outer.strand == strand && outer.arguments == arguments {
                self.builder.link(outer.entry);
                self.builder.cursor = outer.exit;
                return;
            }
        }
        let caller = mem::replace(&mut self.builder.place, outline.place);
        let (entry, exit) = (self.builder.push(Action::Pass), self.builder.junction());
        let mut slots = arguments.clone();
        slots.resize(outline.slots, Datum::UNKNOWN);
        self.frames.push(Frame {
            outline,
            arguments,
            slots,
            strand,
            entry,
            exit,
        });
        self.body(&outline.body, exit);
        self.frames.pop();
        self.builder.place = caller;
    }

    pub fn par(&mut self, body: &'static Code, line: u32) {
        let par = self.builder.new_par();
        let outer = self.par.replace(par);
        self.run(body);
        self.par = outer;
        self.act(Action::Join { par }, line);
    }

    pub fn child(
        &mut self,
        name: Option<&'static str>,
        body: &'static Code,
        detached: bool,
        line: u32,
    ) {
        let par = self.par.filter(|_| !detached);
        let (frame, callers) = self
            .frames
            .split_last()
            .expect("code is followed inside a call");
        let recursive = callers
            .iter()
            .any(|caller| ptr::eq(caller.outline, frame.outline));
        let same = |old: &&Started| {
            ptr::eq(old.body, body) && old.name == name && old.slots == frame.slots
        };
        if recursive && let Some(old) = self.started.iter().find(same) {
            return self.act(
                Action::Spawn {
                    strand: old.strand,
                    par,
                },
                line,
            );
        }
        self.builder.place.1 = line;
        let parent = self.builder.begin_child(name.map(str::to_owned), par);
        if recursive {
            let (slots, strand) = (frame.slots.clone(), self.builder.strand());
            self.started.push(Started {
                body,
                name,
                slots,
                strand,
            });
        }
        self.run(body);
        self.builder.end_child(parent);
    }
}
