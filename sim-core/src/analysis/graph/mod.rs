//! Graphs that are stated by hand, for behaviors that are only known at run time.

mod source;

use std::fmt::{self, Debug};
use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

use super::action::{Action, Touch, Verb, WHOLE};
use super::flow::{Builder, Flow, Place};
use super::locks::Grip;
use super::outline::ports::{Port, Ports};
use super::setting::Setting;
use crate::Time;
use crate::team::trigger::Trigger;

/// The kernel calls that a process may make, in order.
///
/// [`#[behavior]`](crate::behavior) derives this from source code. State it yourself for a process
/// that interprets data, such as a script or a netlist. The graph must allow every order in which
/// the process makes these calls; `log`, `Output::push` and calls that only ask are left out.
/// Where the tables are in use, a call that the graph does not allow fails the run.
///
/// ```
/// use sim_core::analysis::{Graph, Verb};
/// use sim_core::{Simulation, ns};
///
/// let mut sim = Simulation::new();
/// let count = sim.variable("count", 0u32);
/// let mut round = Graph::new();
/// round.wait_for(ns(5)).access(Verb::Write, &count);
/// let mut graph = Graph::new();
/// graph.repeat(round);
/// sim.start("counter", graph.behavior(move |cx| {
///     for n in 1..=3 {
///         cx.wait_for(ns(5));
///         count.write(cx, n);
///     }
/// }));
/// assert_eq!(sim.analyze().segments().len(), 2);
/// sim.run().unwrap();
/// ```
#[derive(Clone)]
pub struct Graph {
    place: Place,
    /// That of the next steps, if it is not their caller's.
    stated_place: Option<Place>,
    steps: Vec<(Step, Place)>,
}

#[derive(Clone)]
enum Step {
    Plain(Action),
    /// With the name of the call, if that is known.
    Access(Use, Vec<Port>, &'static str),
    Wait(Vec<Trigger>),
    Grip(Grip),
    Unknown(Arc<str>),
    Label(usize),
    Jump(Vec<usize>),
    Delay {
        least: Time,
        exact: bool,
    },
    Repeat(Graph),
    Either(Vec<Graph>),
    Par(Vec<(String, Graph)>),
    Spawn(String, Graph),
}

#[derive(Clone)]
struct Use {
    verb: Verb,
    cells: Range<usize>,
    after: Time,
}

impl From<Verb> for Use {
    fn from(verb: Verb) -> Self {
        Self {
            verb,
            cells: WHOLE,
            after: Time::ZERO,
        }
    }
}

#[track_caller]
fn here() -> Place {
    (Location::caller().file(), Location::caller().line())
}

impl Graph {
    /// The graph of a process that ends at once.
    #[track_caller]
    pub fn new() -> Self {
        Self {
            place: here(),
            stated_place: None,
            steps: Vec::new(),
        }
    }

    #[track_caller]
    fn then(&mut self, step: Step) -> &mut Self {
        self.steps.push((step, self.stated_place.unwrap_or(here())));
        self
    }

    /// Then one use of `port`, or of one of the ports in it.
    #[track_caller]
    pub fn access(&mut self, verb: Verb, port: &(impl Ports + ?Sized)) -> &mut Self {
        self.access_after(verb, port, Time::ZERO)
    }

    /// Then a use of `port` that takes effect after `least` or more.
    #[track_caller]
    pub(crate) fn access_after(
        &mut self,
        verb: Verb,
        port: &(impl Ports + ?Sized),
        least: Time,
    ) -> &mut Self {
        let name = if verb == Verb::Notify { "notify" } else { "" };
        self.then(Step::Access(
            Use {
                after: least,
                ..verb.into()
            },
            port.__value().ports(),
            name,
        ))
    }

    /// Then a [`wait_for`](crate::Context::wait_for) of exactly `delay`.
    #[track_caller]
    pub fn wait_for(&mut self, delay: Time) -> &mut Self {
        self.then(Step::Delay {
            least: delay,
            exact: true,
        })
    }

    /// Then a [`wait_for`](crate::Context::wait_for) of `least` or more.
    #[track_caller]
    pub fn wait_at_least(&mut self, least: Time) -> &mut Self {
        self.then(Step::Delay {
            least,
            exact: false,
        })
    }

    /// Then any form of [`wait`](crate::Context::wait), for some of `triggers`.
    #[track_caller]
    pub fn wait(&mut self, triggers: &[Trigger]) -> &mut Self {
        let objects = triggers.iter().map(|trigger| trigger.object).collect();
        self.then(Step::Plain(Action::Wait(Some(objects))))
    }

    /// Then a [`stop`](crate::Context::stop).
    #[track_caller]
    pub fn stop(&mut self) -> &mut Self {
        self.then(Step::Plain(Action::Stop))
    }

    /// Then anything at all, to the end of the process.
    #[track_caller]
    pub fn anything(&mut self) -> &mut Self {
        self.then(Step::Plain(Action::Anything))
    }

    /// Then `body`, once or more.
    #[track_caller]
    pub fn repeat(&mut self, body: Self) -> &mut Self {
        self.then(Step::Repeat(body))
    }

    /// Then one of `arms`. An empty graph among them makes the others optional.
    #[track_caller]
    pub fn either(&mut self, arms: impl IntoIterator<Item = Self>) -> &mut Self {
        self.then(Step::Either(arms.into_iter().collect()))
    }

    /// Then a [`par`](crate::Context::par) that starts children of these names, in this order. They are
    /// held to these graphs, so they can be plain closures.
    #[track_caller]
    pub fn par(&mut self, children: impl IntoIterator<Item = (String, Self)>) -> &mut Self {
        self.then(Step::Par(children.into_iter().collect()))
    }

    /// Then a [`spawn`](crate::Context::spawn) of a detached child, which is held to the graph `child`.
    #[track_caller]
    pub fn spawn(&mut self, name: &str, child: Self) -> &mut Self {
        self.then(Step::Spawn(name.to_owned(), child))
    }

    pub(crate) fn flow(&self, setting: Setting) -> Flow {
        let mut builder = Builder::new(self.place);
        self.lower(&mut builder, setting);
        builder.finish()
    }

    fn lower(&self, builder: &mut Builder, setting: Setting) {
        let delay = |time: Time, exact| setting.delay(time.femtoseconds(setting.tick), exact);
        let child = |builder: &mut Builder, name: &String, graph: &Self, par| {
            builder.place = graph.stated_place.map_or(builder.place, |_| graph.place);
            let parent = builder.begin_child(Some(name.clone()), par);
            graph.lower(builder, setting);
            builder.end_child(parent);
        };
        for (step, place) in &self.steps {
            builder.place = *place;
            match step {
                Step::Plain(action) => _ = builder.push(action.clone()),
                Step::Access(Use { verb, cells, after }, ports, name) => {
                    branch(builder, ports, |builder, &port| {
                        let touch = Touch {
                            cells: cells.clone(),
                            after: delay(*after, false).least,
                            ..Touch::new(port.object, *verb)
                        };
                        let blocks = matches!(verb, Verb::Send | Verb::Receive | Verb::Enter);
                        builder.push_call(port, name, Action::Touch { touch, blocks });
                    })
                }
                Step::Wait(triggers) => builder.push_wait(Some(
                    triggers.iter().map(|trigger| trigger.object).collect(),
                )),
                Step::Grip(grip) => builder.push_grip(*grip),
                Step::Unknown(reason) => builder.push_unknown(Arc::clone(reason)),
                Step::Label(label) => {
                    let node = builder.label(*label);
                    builder.enter(node);
                }
                Step::Jump(labels) => {
                    for &label in labels {
                        let node = builder.label(label);
                        builder.link(node);
                    }
                    builder.dead_end();
                }
                Step::Delay { least, exact } => {
                    _ = builder.push(Action::Delay(delay(*least, *exact)))
                }
                Step::Repeat(body) => {
                    let head = builder.push(Action::Pass);
                    body.lower(builder, setting);
                    builder.link(head);
                }
                Step::Either(arms) => {
                    branch(builder, arms, |builder, arm| arm.lower(builder, setting))
                }
                Step::Par(children) => {
                    let par = builder.new_par();
                    for (name, graph) in children {
                        child(builder, name, graph, Some(par));
                    }
                    builder.place = *place;
                    builder.push(Action::Join { par });
                }
                Step::Spawn(name, graph) => child(builder, name, graph, None),
            }
        }
    }
}

fn branch<T>(builder: &mut Builder, arms: &[T], lower: impl Fn(&mut Builder, &T)) {
    let (fork, meeting) = (builder.cursor, builder.junction());
    for arm in arms {
        builder.cursor = fork;
        lower(builder, arm);
        builder.link(meeting);
    }
    builder.cursor = meeting;
}

impl Default for Graph {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph")
            .field("steps", &self.steps.len())
            .finish_non_exhaustive()
    }
}
