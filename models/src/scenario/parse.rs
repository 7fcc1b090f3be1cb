//! From a scenario's text to a checked [`Program`].

use std::collections::{BTreeSet, HashMap};

use super::json::{Member, Node, Problem};
use super::program::{Process, Program, Source, Step, Storage};

const VERSION: u64 = 1;
/// Levels of `par` and `repeat` inside each other.
const MOST_NESTING: usize = 100;
const MOST_CAPACITY: usize = 1_000_000;
const MOST_NAME_BYTES: usize = 1000;

/// Each step's name, and the other member that it may have.
const STEPS: [(&str, Option<&str>); 15] = [
    ("wait_for", None),
    ("wait_for_data", None),
    ("notify", Some("after")),
    ("wait", Some("timeout")),
    ("wait_all", Some("timeout")),
    ("read", None),
    ("write", Some("value")),
    ("send", None),
    ("receive", None),
    ("try_send", None),
    ("try_receive", None),
    ("par", None),
    ("repeat", Some("do")),
    ("work", None),
    ("log", None),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Event,
    Variable,
    Signal,
    Fifo,
}

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Event => "an event",
            Self::Variable => "a variable",
            Self::Signal => "a signal",
            Self::Fifo => "a FIFO",
        }
    }
}

/// A use of an object that only one process may make.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Sender,
    Receiver,
    Writer,
}

#[derive(Default)]
struct Parser {
    objects: HashMap<String, (Kind, usize)>,
    /// The path of the process that has each role.
    roles: HashMap<(Role, usize), Vec<String>>,
    /// The path of the process being read.
    path: Vec<String>,
}

pub fn parse(text: &str) -> Result<Program, Problem> {
    let root = Node::root(text)?;
    let (mut parser, mut program, mut main) = (Parser::default(), Program::default(), None);
    let initial = |node: Node| node.number("an initial value", 0..=u32::MAX);
    let sections = root.object("an object with a \"main\" list")?;
    // First, since a later version may have sections that are unknown here.
    if let Some(Member { value, .. }) = sections.iter().find(|section| section.name == "version")
        && value.number("a format version", 1..=u64::MAX)? > VERSION
    {
        return Err(value.problem(format_args!(
            "this is format version {value}, and this program reads version {VERSION}"
        )));
    }
    for Member { name, key, value } in sections {
        match &*name {
            "version" => {}
            "events" => {
                for (index, node) in value.list("a list of event names")?.into_iter().enumerate() {
                    program
                        .events
                        .push(parser.declare(node, Kind::Event, index)?);
                }
            }
            "variables" => program.variables = parser.section(value, Kind::Variable, initial)?,
            "signals" => program.signals = parser.section(value, Kind::Signal, initial)?,
            "fifos" => {
                program.fifos = parser.section(value, Kind::Fifo, |node| {
                    node.number("a capacity", 1..=MOST_CAPACITY)
                })?;
            }
            "main" => main = Some(value),
            _ => {
                let sections = "version, events, variables, signals, fifos and main";
                return Err(key.problem(format_args!(
                    "unknown section {key}; the sections are {sections}"
                )));
            }
        }
    }
    let main = main.ok_or_else(|| root.problem("the scenario has no \"main\" list of steps"))?;
    program.main = parser.process("main".into(), main, 0)?;
    Ok(program)
}

fn new_name(node: Node) -> Result<String, Problem> {
    let name = node.string("a name")?;
    if (1..=MOST_NAME_BYTES).contains(&name.len()) {
        Ok(name)
    } else {
        Err(node.expected(format_args!("a name of 1 to {MOST_NAME_BYTES} bytes")))
    }
}

/// A step's own member, and the value of its optional one.
fn split(step: Node<'_>) -> Result<(Member<'_>, Option<Node<'_>>), Problem> {
    let mut members = step.object("a step such as {\"wait_for\": 5}")?;
    let found = members.iter().enumerate().find_map(|(place, member)| {
        STEPS
            .iter()
            .find(|(name, _)| *name == member.name)
            .map(|&(_, option)| (place, option))
    });
    let Some((place, option)) = found else {
        let names = STEPS.map(|(name, _)| name).join(", ");
        let is_option = |member: &&Member| {
            STEPS
                .iter()
                .any(|&(_, option)| option == Some(&member.name))
        };
        return Err(
            match members
                .iter()
                .find(|member| !is_option(member))
                .or(members.first())
            {
                Some(Member { key, .. }) => {
                    key.problem(format_args!("unknown step {key}; the steps are {names}"))
                }
                None => step.problem(format_args!("this step is empty; the steps are {names}")),
            },
        );
    };
    let head = members.remove(place);
    if let Some(Member { key, .. }) = members.iter().find(|member| option != Some(&member.name)) {
        let allowed = option.map_or("nothing else".into(), |option| format!("only \"{option}\""));
        return Err(key.problem(format_args!(
            "{key} does not belong in a {} step, which takes {allowed}",
            head.key
        )));
    }
    Ok((head, members.pop().map(|member| member.value)))
}

impl Parser {
    fn declare(&mut self, node: Node, kind: Kind, index: usize) -> Result<String, Problem> {
        let name = new_name(node)?;
        match self.objects.insert(name.clone(), (kind, index)) {
            Some((other, _)) => Err(node.problem(format_args!(
                "{node} is already the name of {}",
                other.noun()
            ))),
            None => Ok(name),
        }
    }

    fn section<T>(
        &mut self,
        node: Node,
        kind: Kind,
        number: impl Fn(Node) -> Result<T, Problem>,
    ) -> Result<Vec<(String, T)>, Problem> {
        let members = node
            .object("an object of names and numbers")?
            .into_iter()
            .enumerate();
        members
            .map(|(index, member)| {
                Ok((
                    self.declare(member.key, kind, index)?,
                    number(member.value)?,
                ))
            })
            .collect()
    }

    fn find(&self, node: Node, kinds: &[Kind]) -> Result<(Kind, usize), Problem> {
        let wanted = || {
            kinds
                .iter()
                .map(|kind| kind.noun())
                .collect::<Vec<_>>()
                .join(" or ")
        };
        match self.objects.get(&node.string("a name")?) {
            Some(&(kind, index)) if kinds.contains(&kind) => Ok((kind, index)),
            Some((kind, _)) => Err(node.problem(format_args!(
                "{node} is {}, and this step needs {}",
                kind.noun(),
                wanted()
            ))),
            None => Err(node.problem(format_args!(
                "unknown name {node}; declare it as {}",
                wanted()
            ))),
        }
    }

    fn claim(&mut self, node: Node, role: Role, index: usize) -> Result<(), Problem> {
        let owner = self
            .roles
            .entry((role, index))
            .or_insert_with(|| self.path.clone());
        if *owner == self.path {
            return Ok(());
        }
        let role = match role {
            Role::Sender => "sender",
            Role::Receiver => "receiver",
            Role::Writer => "writer",
        };
        let (first, second) = (owner.join("."), self.path.join("."));
        Err(node.problem(format_args!(
            "{node} has two {role}s, {first} and {second}; it may have one"
        )))
    }

    fn fifo_end(
        &mut self,
        node: Node,
        role: Role,
        ends: &mut BTreeSet<usize>,
    ) -> Result<usize, Problem> {
        let (_, fifo) = self.find(node, &[Kind::Fifo])?;
        self.claim(node, role, fifo)?;
        ends.insert(fifo);
        Ok(fifo)
    }

    fn storage(&self, node: Node) -> Result<Storage, Problem> {
        Ok(match self.find(node, &[Kind::Variable, Kind::Signal])? {
            (Kind::Variable, index) => Storage::Variable(index),
            (_, index) => Storage::Signal(index),
        })
    }

    fn sources(&self, node: Node) -> Result<Vec<Source>, Problem> {
        let mut sources = BTreeSet::new();
        for name in node.list("a list of events and signals")? {
            sources.insert(match self.find(name, &[Kind::Event, Kind::Signal])? {
                (Kind::Event, index) => Source::Event(index),
                (_, index) => Source::Signal(index),
            });
        }
        if sources.is_empty() {
            return Err(node.problem("this list is empty; name at least one event or signal"));
        }
        Ok(sources.into_iter().collect())
    }

    fn process(&mut self, name: String, steps: Node, depth: usize) -> Result<Process, Problem> {
        self.path.push(name.clone());
        let mut process = Process {
            name,
            ..Process::default()
        };
        process.steps = self.steps(steps, &mut process, depth)?;
        self.path.pop();
        Ok(process)
    }

    fn steps(
        &mut self,
        node: Node,
        owner: &mut Process,
        depth: usize,
    ) -> Result<Vec<Step>, Problem> {
        if depth > MOST_NESTING {
            return Err(node.problem(format_args!(
                "\"par\" and \"repeat\" nest more than {MOST_NESTING} deep"
            )));
        }
        let mut steps = Vec::new();
        for node in node.list("a list of steps")? {
            match self.step(node, owner, depth)? {
                // However often it repeats, it does nothing.
                Step::Repeat(count, body) if count == 0 || body.is_empty() => {}
                step => steps.push(step),
            }
        }
        Ok(steps)
    }

    fn step(&mut self, node: Node, owner: &mut Process, depth: usize) -> Result<Step, Problem> {
        let (Member { name, key, value }, option) = split(node)?;
        let delay = |node: Node| node.number("a delay", 0..=u64::MAX);
        let count = || value.number("a count", 0..=u64::MAX);
        Ok(match &*name {
            "wait_for" => Step::WaitFor(delay(value)?),
            "wait_for_data" => Step::WaitForData(value.number("a modulus", 1..=u64::MAX)?),
            "notify" => Step::Notify {
                event: self.find(value, &[Kind::Event])?.1,
                after: option.map_or(Ok(0), delay)?,
            },
            "wait" | "wait_all" => Step::Wait {
                sources: self.sources(value)?,
                all: name == "wait_all",
                timeout: option.map(delay).transpose()?,
            },
            "read" => Step::Read(self.storage(value)?),
            "write" => {
                let storage = self.storage(value)?;
                if let Storage::Signal(signal) = storage {
                    self.claim(value, Role::Writer, signal)?;
                }
                Step::Write(
                    storage,
                    option
                        .map(|node| node.number("a value", 0..=u32::MAX))
                        .transpose()?,
                )
            }
            "send" => Step::Send(self.fifo_end(value, Role::Sender, &mut owner.sends)?),
            "try_send" => Step::TrySend(self.fifo_end(value, Role::Sender, &mut owner.sends)?),
            "receive" => {
                Step::Receive(self.fifo_end(value, Role::Receiver, &mut owner.receives)?)
            }
            "try_receive" => {
                Step::TryReceive(self.fifo_end(value, Role::Receiver, &mut owner.receives)?)
            }
            "par" => {
                let members = value
                    .object("an object of process names and their steps")?
                    .into_iter();
                let children =
                    members.map(|child| self.process(new_name(child.key)?, child.value, depth + 1));
                Step::Par(children.collect::<Result<_, _>>()?)
            }
            "repeat" => {
                let body = option
                    .ok_or_else(|| key.problem("this \"repeat\" has no \"do\" list of steps"))?;
                Step::Repeat(count()?, self.steps(body, owner, depth + 1)?)
            }
            "work" => Step::Work(count()?),
            "log" => Step::Log(value.string("a label")?),
            _ => unreachable!("`split` gives only the steps of the table"),
        })
    }
}
