//! The kernel's calls, and the actions that each stands for. A call that is not listed here, or
//! whose port is unknown, may do anything.

use super::Code;
use super::control::Interpreter;
use super::datum::{Datum, Shape};
use super::ports::{Port, Role};
use super::values::bounds;
use crate::analysis::action::{Action, Delay, Touch, Verb, WHOLE};
use crate::analysis::locks::{Grip, Lock};
use crate::shard::ids::ObjectId;

impl Interpreter {
    pub fn kernel_call(&mut self, name: &str, arguments: &'static [Code], line: u32) {
        let arguments = self.run_all(arguments);
        self.builder.place.1 = line;
        match (name, &arguments[..]) {
            (
                "log" | "now" | "path" | "random" | "rng" | "serve_forever" | "settle" | "state"
                | "time" | "to_ticks",
                _,
            ) => {}
            // What a process makes is an unknown port, and no use of it is made ahead of the horizon.
            (
                "array" | "barrier" | "double_handshake" | "event" | "fifo" | "free" | "handshake"
                | "mailbox" | "monitor" | "mutex" | "queue" | "resolved_signal" | "semaphore"
                | "signal" | "token" | "variable",
                _,
            ) => {}
            ("wait_for", [delay]) => self.act(Action::Delay(self.delay(delay)), line),
            ("wait" | "wait_any", [triggers]) => self.builder.push_wait(self.objects(triggers)),
            ("wait_timeout" | "wait_any_timeout", [triggers, ..]) => {
                self.act(Action::Wait(self.objects(triggers)), line);
            }
            ("wait_all" | "wait_all_timeout", [triggers, ..]) => {
                // With no triggers it returns at once.
                let may_skip = self.length(triggers).is_none_or(|count| count == 0);
                let before = self.builder.cursor;
                self.act(Action::Wait(self.objects(triggers)), line);
                if may_skip {
                    self.builder.bypass(before);
                }
            }
            ("select" | "select_timeout", [sources, ..]) => {
                // It returns at once if a channel is ready.
                let before = self.builder.cursor;
                self.act(Action::Wait(self.objects(sources)), line);
                self.builder.bypass(before);
            }
            ("notify" | "notify_one", [event]) => self.on_event(event, Verb::Notify, 0),
            ("notify_after", [event, delay]) => {
                self.on_event(event, Verb::Notify, self.delay(delay).least)
            }
            ("cancel", [event]) => self.on_event(event, Verb::Cancel, 0),
            ("stop", []) => self.act(Action::Stop, line),
            ("fail", [_]) => self.builder.dead_end(),
            _ => self.act(Action::Anything, line),
        }
    }

    pub fn port_call(
        &mut self,
        port: &'static Code,
        name: &str,
        arguments: &'static [Code],
        line: u32,
    ) {
        let (port, arguments) = (self.run(port), self.run_all(arguments));
        self.builder.place.1 = line;
        self.on_port(&port, name, |port| operation(port, name, &arguments));
        for option in port.options() {
            let Shape::Port(Port { object, .. }) = option.shape else {
                continue;
            };
            match name {
                "lock" if port.options().len() == 1 => {
                    self.builder.push_grip(Grip::Take(Lock::Mutex(object)))
                }
                "unlock" => self.builder.push_grip(Grip::Release(Lock::Mutex(object))),
                _ => {}
            }
        }
    }

    pub fn enter(&mut self, monitor: &'static Code, body: &'static Code, line: u32) {
        self.port_call(monitor, "enter", &[], line);
        let strand = self.builder.strand();
        let outer = self.in_monitor.replace(strand);
        self.builder.push_grip(Grip::Take(Lock::Monitors));
        self.run(body);
        if outer != Some(strand) {
            self.builder.push_grip(Grip::Release(Lock::Monitors));
        }
        self.in_monitor = outer;
    }

    /// A lock's `hold` or `hold_timeout`.
    pub fn hold(
        &mut self,
        lock: &'static Code,
        name: &str,
        arguments: &'static [Code],
        body: &'static Code,
        line: u32,
    ) {
        let (lock, arguments) = (self.run(lock), self.run_all(arguments));
        let enter = |this: &mut Self| {
            this.builder.place.1 = line;
            this.on_port(&lock, name, |port| operation(port, name, &arguments));
        };
        let mutex = match lock.shape {
            Shape::Port(Port {
                object,
                role: Role::Channel(operations),
            }) if operations.contains(&"lock") => Some(Lock::Mutex(object)),
            _ => None,
        };
        enter(self);
        let before = self.builder.cursor;
        mutex.inspect(|&mutex| self.builder.push_grip(Grip::Take(mutex)));
        self.run(body);
        enter(self);
        mutex.inspect(|&mutex| self.builder.push_grip(Grip::Release(mutex)));
        if name == "hold_timeout" {
            self.builder.bypass(before);
        }
    }

    fn on_event(&mut self, event: &Datum, verb: Verb, after: u64) {
        self.on_port(event, verb.name(), |port| Action::Touch {
            touch: Touch {
                after,
                ..Touch::new(port.object, verb)
            },
            blocks: false,
        });
    }

    fn on_port(&mut self, port: &Datum, name: &str, action: impl Fn(Port) -> Action) {
        // With no options the call is never made, and it does no harm to step over it.
        if !port.options().is_empty() {
            self.branch(port.options(), |this, option| {
                match this.recall(option).shape {
                    Shape::Port(port) => this.builder.push_call(port, name, action(port)),
                    _ => _ = this.builder.push(Action::Anything),
                }
            });
        }
    }

    fn delay(&self, delay: &Datum) -> Delay {
        match self.least(delay) {
            Shape::Time { least, exact } => self.setting.delay(least, exact),
            _ => Delay::ANY,
        }
    }

    /// Every object that a trigger, or a list of them, may stand for.
    fn objects(&self, triggers: &Datum) -> Option<Vec<ObjectId>> {
        match &self.recall(triggers).shape {
            Shape::Port(port) => Some(vec![port.object]),
            Shape::List(parts) | Shape::Bag(parts) | Shape::OneOf(parts) => Some(
                parts
                    .iter()
                    .map(|part| self.objects(part))
                    .collect::<Option<Vec<_>>>()?
                    .concat(),
            ),
            _ => None,
        }
    }
}

fn operation(port: Port, name: &str, arguments: &[Datum]) -> Action {
    let (verb, blocks) = match (port.role, name) {
        (Role::Variable | Role::Array, "read" | "with") | (Role::Signal, "read") => {
            (Verb::Read, false)
        }
        (Role::Variable | Role::Array, "write") => (Verb::Write, false),
        (Role::Variable | Role::Array, "update") => (Verb::Update, false),
        (Role::Signal, "write") => (Verb::Drive, false),
        (Role::Sender, "send" | "send_timeout") => (Verb::Send, true),
        (Role::Sender, "try_send" | "close" | "post") => (Verb::Send, false),
        (Role::Receiver, "receive" | "receive_timeout" | "peek" | "peek_timeout") => {
            (Verb::Receive, true)
        }
        (Role::Receiver, "try_receive") => (Verb::Receive, false),
        (Role::Monitor, "enter") | (Role::Task, "execute" | "execute_with") => (Verb::Enter, true),
        (Role::Channel(operations), _) if operations.contains(&name) => (Verb::Enter, true),
        (Role::Output, "push") => return Action::Pass,
        _ => return Action::Anything,
    };
    let cells = arguments
        .first()
        .filter(|_| port.role == Role::Array)
        .and_then(|index| match index.shape {
            Shape::Number(index) => usize::try_from(index)
                .ok()
                .map(|index| index..index.saturating_add(1)),
            _ => bounds(index),
        });
    Action::Touch {
        touch: Touch {
            cells: cells.unwrap_or(WHOLE),
            ..Touch::new(port.object, verb)
        },
        blocks,
    }
}
