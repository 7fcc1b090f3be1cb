//! The interpreter, and its part for control flow.
//!
//! Conditions are never evaluated: every branch may be taken. A value that is changed anywhere is
//! unknown everywhere, so a pass that finds such a change, or a loop that is worth unrolling, is
//! followed by another.

use std::collections::HashSet;
use std::{mem, ptr};

use super::calls::{Frame, Started};
use super::datum::{Datum, Origin, Shape};
use super::{Code, Outline, Value};
use crate::analysis::action::Action;
use crate::analysis::flow::{Builder, Flow};
use crate::analysis::setting::Setting;

/// Past any of these, the process is taken to do anything.
const MOST_NODES: usize = 1 << 18;
const MOST_WORK: usize = 1 << 22;
/// The rounds to which nested loops are unrolled just because their counts are known.
const FEW_ROUNDS: usize = 16;
/// The rounds to which a loop is unrolled because they use different ports.
const MANY_ROUNDS: usize = 1 << 14;

/// Where `break` and `continue` lead.
pub(super) struct Target {
    exit: usize,
    again: usize,
}

pub(super) struct Interpreter {
    pub builder: Builder,
    pub setting: Setting,
    pub frames: Vec<Frame>,
    pub started: Vec<Started>,
    /// The `par` whose closure is being followed.
    pub par: Option<usize>,
    /// The strand that is inside a monitor.
    pub in_monitor: Option<usize>,
    /// Where `return` leads.
    pub exit: usize,
    pub targets: Vec<Target>,
    pub forgotten: HashSet<Origin>,
    pub unrolled: HashSet<Origin>,
    /// The product of the rounds of the unrolled loops around the cursor.
    rounds: usize,
    work: usize,
    stack_start: usize,
}

/// The flow of one instance of a behavior.
pub(in crate::analysis) fn elaborate(
    outline: &'static Outline,
    arguments: &[Value],
    setting: Setting,
) -> Flow {
    let mut interpreter = Interpreter {
        builder: Builder::new(outline.place),
        setting,
        frames: Vec::new(),
        started: Vec::new(),
        par: None,
        in_monitor: None,
        exit: 0,
        targets: Vec::new(),
        forgotten: HashSet::new(),
        unrolled: HashSet::new(),
        rounds: 1,
        work: 0,
        stack_start: stack_address(),
    };
    let mut origins = 1..;
    let arguments: Vec<_> = arguments
        .iter()
        .map(|value| interpreter.import(value, &mut origins))
        .collect();
    loop {
        let learnt = interpreter.forgotten.len() + interpreter.unrolled.len();
        interpreter.call(outline, arguments.clone());
        if interpreter.work >= MOST_WORK {
            return Flow::unknown(outline.place);
        }
        if learnt == interpreter.forgotten.len() + interpreter.unrolled.len() {
            return interpreter.builder.finish();
        }
        interpreter.builder = Builder::new(outline.place);
        interpreter.started.clear();
    }
}

fn stack_address() -> usize {
    let local = 0u8;
    ptr::from_ref(std::hint::black_box(&local)).addr()
}

pub(super) fn origin(code: &'static Code) -> Origin {
    ptr::from_ref(code).addr()
}

impl Interpreter {
    pub fn run(&mut self, code: &'static Code) -> Datum {
        self.work += 1;
        // A child's flow is built on its own stack, which may be small.
        if self.builder.size() > MOST_NODES
            || self.stack_start.abs_diff(stack_address()) > self.setting.stack
        {
            self.work = MOST_WORK;
        }
        if self.work >= MOST_WORK {
            return Datum::UNKNOWN;
        }
        match code {
            Code::Sequence(steps) => {
                return steps.iter().fold(Datum::UNKNOWN, |_, step| self.run(step));
            }
            Code::Either(arms) => return self.either(arms),
            Code::Block(body) => self.block(body),
            Code::Loop(body) => self.repeat(body, false),
            Code::For(slot, items, body) => self.for_each(origin(code), *slot, items, body),
            Code::Break(depth) => self.jump(self.target(*depth).map(|target| target.exit)),
            Code::Continue(depth) => self.jump(self.target(*depth).map(|target| target.again)),
            Code::Return => self.jump(Some(self.exit)),
            Code::Panic => self.jump(None),
            Code::Closure(body) => {
                let exit = self.builder.junction();
                self.body(body, exit);
            }
            Code::Call(callee, arguments, line) => self.call_of(*callee, arguments, *line),
            Code::Par(body, line) => self.par(body, *line),
            Code::Child {
                name,
                body,
                detached,
                line,
            } => self.child(*name, body, *detached, *line),
            Code::Kernel(name, arguments, line) => self.kernel_call(name, arguments, *line),
            Code::Port(port, name, arguments, line) => self.port_call(port, name, arguments, *line),
            Code::Enter(monitor, body, line) => self.enter(monitor, body, *line),
            Code::Hold(lock, name, arguments, body, line) => {
                self.hold(lock, name, arguments, body, *line)
            }
            Code::Opaque(line) => self.act(Action::Anything, *line),
            _ => return self.value(code),
        }
        Datum::UNKNOWN
    }

    pub fn run_all(&mut self, codes: &'static [Code]) -> Vec<Datum> {
        codes.iter().map(|code| self.run(code)).collect()
    }

    pub fn act(&mut self, action: Action, line: u32) {
        self.builder.place.1 = line;
        self.builder.push(action);
    }

    /// Follows the body of a function or closure, to `exit`.
    pub fn body(&mut self, body: &'static Code, exit: usize) {
        let outer = (
            mem::replace(&mut self.exit, exit),
            mem::take(&mut self.targets),
        );
        self.run(body);
        self.builder.enter(exit);
        (self.exit, self.targets) = outer;
    }

    /// Control takes one of `arms`.
    pub fn branch<T>(
        &mut self,
        arms: impl IntoIterator<Item = T>,
        mut follow: impl FnMut(&mut Self, T),
    ) {
        let (fork, meeting) = (self.builder.cursor, self.builder.junction());
        for arm in arms {
            self.builder.cursor = fork;
            follow(self, arm);
            self.builder.link(meeting);
        }
        self.builder.cursor = meeting;
    }

    fn either(&mut self, arms: &'static [Code]) -> Datum {
        let mut values = Vec::new();
        self.branch(arms, |this, arm| values.push(this.run(arm)));
        Datum::one_of(values)
    }

    fn target(&self, depth: usize) -> Option<&Target> {
        self.targets.iter().rev().nth(depth)
    }

    fn jump(&mut self, to: Option<usize>) {
        if let Some(to) = to {
            self.builder.link(to);
        }
        self.builder.dead_end();
    }

    /// Follows one round of a loop, and leaves the cursor where the next one would begin.
    fn round(&mut self, body: &'static Code, exit: usize) {
        let again = self.builder.junction();
        self.targets.push(Target { exit, again });
        self.run(body);
        self.targets.pop();
        self.builder.enter(again);
    }

    fn block(&mut self, body: &'static Code) {
        let exit = self.builder.junction();
        self.round(body, exit);
        self.builder.enter(exit);
    }

    /// One round or more. Only a loop that `ends` is left without a `break`.
    fn repeat(&mut self, body: &'static Code, ends: bool) {
        let (head, exit) = (self.builder.push(Action::Pass), self.builder.junction());
        self.round(body, exit);
        self.builder.link(head);
        if ends {
            self.builder.link(exit);
        }
        self.builder.cursor = exit;
    }

    fn for_each(&mut self, origin: Origin, slot: usize, items: &'static Code, body: &'static Code) {
        let items = self.run(items);
        let count = self.length(&items);
        let differ = self.unrolled.contains(&origin)
            || (matches!(items.shape, Shape::List(_)) && items.matters());
        let unrolls = |count: usize| {
            self.rounds.saturating_mul(count) <= if differ { MANY_ROUNDS } else { FEW_ROUNDS }
        };
        if let Some(count) = count.filter(|&count| unrolls(count)) {
            let (exit, outer) = (self.builder.junction(), self.rounds);
            self.rounds *= count;
            for index in 0..count {
                let item = self.nth(&items, index, origin);
                self.bind(slot, item);
                self.round(body, exit);
            }
            self.rounds = outer;
            return self.builder.enter(exit);
        }
        let item = match items.shape {
            Shape::Range(_) => Datum {
                origin,
                shape: Shape::Counter(origin),
            },
            _ => self.element(&items),
        };
        self.bind(slot, item);
        let before = self.builder.cursor;
        self.repeat(body, true);
        if count.is_none() {
            self.builder.bypass(before);
        }
    }
}
