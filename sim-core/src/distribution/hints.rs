//! What a model says about the way to divide it. A run on one host keeps none of it.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::link::Link;
use crate::analysis::outline::ports::Port;
use crate::shard::ids::ObjectId;
use crate::team::objects::Key;
use crate::{ErrorKind, Monitor, Ports, Poster, Sender, Simulation};

#[derive(Default)]
pub(crate) struct Hints {
    pub(super) links: HashMap<ObjectId, Box<dyn Link>>,
    pub(super) processes: BTreeMap<String, Hint>,
    pub(super) accounts: BTreeMap<ObjectId, Arc<dyn Account>>,
}

#[derive(Default)]
pub(super) struct Hint {
    pub(super) ports: Vec<Port>,
    pub(super) load: Option<u32>,
    pub(super) host: Option<usize>,
}

/// Where a process should run if there are several hosts, from [`Simulation::placement`].
pub struct Placement<'a>(Option<&'a mut Hint>);

impl Placement<'_> {
    /// States that the process, or a child of it, uses the objects and FIFO ends in `ports`.
    ///
    /// A [`behavior`](crate::behavior) needs none of this, since its arguments tell. A closure of
    /// which nothing is stated stays on host 0.
    pub fn uses(&mut self, ports: &(impl Ports + ?Sized)) -> &mut Self {
        self.change(|hint| hint.ports.extend(ports.__value().ports()))
    }

    /// Sets how much the process computes, relative to the others. The default is 1.
    pub fn load(&mut self, load: u32) -> &mut Self {
        self.change(|hint| hint.load = Some(load))
    }

    /// Puts the process on this host, modulo the number of hosts, unless `--place` is given.
    pub fn host(&mut self, host: usize) -> &mut Self {
        self.change(|hint| hint.host = Some(host))
    }

    fn change(&mut self, change: impl FnOnce(&mut Hint)) -> &mut Self {
        if let Some(hint) = &mut self.0 {
            change(hint);
        }
        self
    }
}

impl fmt::Debug for Placement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Placement").finish_non_exhaustive()
    }
}

/// The part of a monitor's state that host 0 needs after the run.
pub(super) trait Account {
    fn save(&self, sim: &mut Simulation) -> Vec<u8>;

    fn restore(&self, sim: &mut Simulation, bytes: &[u8]) -> postcard::Result<()>;
}

impl<S: Send + 'static, A: Serialize + DeserializeOwned> Account
    for (Monitor<S>, fn(&mut S) -> &mut A)
{
    fn save(&self, sim: &mut Simulation) -> Vec<u8> {
        postcard::to_allocvec(self.1(sim.state(self.0))).expect("an account holds only numbers")
    }

    fn restore(&self, sim: &mut Simulation, bytes: &[u8]) -> postcard::Result<()> {
        *self.1(sim.state(self.0)) = postcard::from_bytes(bytes)?;
        Ok(())
    }
}

impl Simulation {
    /// Has the model's hints kept, for a run on several hosts.
    pub(crate) fn keep_hints(&mut self) {
        self.hints = Some(Box::new(Hints::default()));
    }

    pub(super) fn hints(&self) -> &Hints {
        let hints = self.hints.as_ref().and_then(|hints| hints.downcast_ref());
        hints.expect("the model was built for several hosts")
    }

    pub(super) fn hints_mut(&mut self) -> Option<&mut Hints> {
        self.hints.as_mut()?.downcast_mut()
    }

    /// Lets the ends of this FIFO or double handshake be on different hosts.
    ///
    /// Its items then travel in a format that does not describe itself, so they cannot use
    /// `serde`'s `untagged`, `flatten` or `skip_serializing_if`. One item may take up to 62 MiB.
    pub fn allow_link<T: Serialize + DeserializeOwned + Send + 'static>(
        &mut self,
        fifo: &Sender<T>,
    ) {
        self.add_link(fifo.key, fifo.key, "allow_link was given a FIFO");
    }

    /// Lets processes on any host post to this mailbox. Its items travel as those of a
    /// [link](Self::allow_link) do. The run fails if it belongs to another simulation.
    pub fn allow_remote_posts<T: Serialize + DeserializeOwned + Send + 'static>(
        &mut self,
        mailbox: Poster<T>,
    ) {
        self.add_link(
            mailbox.key,
            mailbox,
            "allow_remote_posts was given a mailbox",
        );
    }

    fn add_link<C>(&mut self, key: Key<C>, link: impl Link + 'static, given: &str) {
        if key.simulation() != self.kernel.team.simulation {
            let message = format!("{given} of another simulation");
            (self.lock().first).fail_setting(ErrorKind::ForeignObject, message);
        } else if let Some(hints) = self.hints_mut() {
            hints.links.insert(key.id(), Box::new(link));
        }
    }

    /// Guides the placing of the process called `name`, which may be added before or after. Its
    /// children run on the same host. On one host this does nothing.
    ///
    /// ```
    /// let mut sim = sim_core::Simulation::new();
    /// let (mut frames, mut screen) = sim.fifo::<Vec<u8>>("frames", 4);
    /// sim.allow_link(&frames);
    /// sim.placement("camera").uses(&frames).load(3);
    /// sim.placement("display").uses(&screen);
    /// sim.spawn("camera", move |cx| frames.send(cx, vec![0; 640 * 480]));
    /// sim.spawn("display", move |cx| drop(screen.receive(cx)));
    /// # sim.run().unwrap();
    /// ```
    pub fn placement(&mut self, name: &str) -> Placement<'_> {
        Placement(
            self.hints_mut()
                .map(|hints| hints.processes.entry(name.to_owned()).or_default()),
        )
    }

    /// Has this part of a monitor's state brought to host 0 after the run.
    pub(crate) fn bring_home<S: Send + 'static, A: Serialize + DeserializeOwned + 'static>(
        &mut self,
        monitor: Monitor<S>,
        part: fn(&mut S) -> &mut A,
    ) {
        if let Some(hints) = self.hints_mut() {
            hints
                .accounts
                .insert(monitor.key.id(), Arc::new((monitor, part)));
        }
    }
}
