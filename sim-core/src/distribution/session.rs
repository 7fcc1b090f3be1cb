//! One host's connection to the others, from the join to the exit.
//!
//! Any thread may use the mesh, under a lock that is never held while users' code runs. A *keeper*
//! thread uses it when nobody else does, so heartbeats go on through a long segment, a slow
//! `build` or a blocked standard output. Once the run is lost, the keeper ends the program, since
//! the thread that began the run may not come back.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::thread;
use std::time::Duration;

use super::Exit;
use super::cores::{self, Cores};
use super::launch::Launched;
use super::mesh::{HEARTBEAT, Mesh};
use super::message::Message;
use super::transport::{Bell, Transport};

/// How a program ends.
#[derive(Clone, Copy)]
pub(crate) struct Manners {
    /// Host 0 writes to the same terminal, so this host is silent while that one lives.
    pub(crate) shares_terminal: bool,
    pub(crate) tell: fn(&Exit),
    pub(crate) quit: fn(u8) -> !,
}

pub(super) struct Post {
    /// `None` once this host has left.
    mesh: Option<Mesh>,
    pub(super) inbox: Vec<(usize, Message)>,
    /// Why the run is over.
    exit: Option<Exit>,
    launched: Launched,
}

impl Post {
    /// Uses the mesh, unless the run is over.
    pub(super) fn with_mesh(
        &mut self,
        action: impl FnOnce(&mut Mesh, &mut Vec<(usize, Message)>) -> Result<(), Exit>,
    ) {
        if let Some(mesh) = self.mesh.as_mut().filter(|_| self.exit.is_none()) {
            self.exit = action(mesh, &mut self.inbox).err();
        }
    }

    pub(super) fn exchange(&mut self, timeout: Duration, urgent: bool) {
        self.with_mesh(|mesh, inbox| mesh.exchange(timeout, urgent, inbox));
    }

    pub(super) fn has_traffic(&self) -> bool {
        self.inbox.iter().any(|(_, message)| message.is_traffic())
    }

    pub(super) fn has_backlog(&self) -> bool {
        self.mesh.as_ref().is_some_and(|mesh| mesh.backlog() > 0)
    }

    pub(super) fn is_over(&self) -> bool {
        self.exit.is_some()
    }

    /// Keeps the inbox short while the kernel takes nothing from it.
    fn drop_passing(&mut self, hosts: usize) {
        let mut is_followed = vec![false; hosts];
        self.inbox.reverse();
        self.inbox.retain(|(host, message)| {
            let followed = std::mem::replace(
                &mut is_followed[*host],
                matches!(message, Message::Progress(_)),
            );
            !(followed && message.is_passing())
        });
        self.inbox.reverse();
    }
}

pub(crate) struct Session {
    pub(crate) rank: usize,
    /// How messages call each host.
    pub(crate) names: Vec<String>,
    pub(super) bell: Arc<Bell>,
    post: Mutex<Post>,
    /// Host 0 has all results, so the loss of another no longer matters.
    pub(super) settled: AtomicBool,
    manners: Manners,
}

impl Session {
    pub(super) fn open(
        transport: Box<dyn Transport>,
        launched: Launched,
        peer_timeout: Duration,
        manners: Manners,
    ) -> Result<Arc<Self>, Exit> {
        let bell = Arc::new(Bell::new()?);
        let (rank, names) = (
            transport.rank(),
            (0..transport.hosts())
                .map(|host| transport.name(host))
                .collect(),
        );
        let mesh = Some(Mesh::new(transport, Arc::clone(&bell), peer_timeout));
        let post = Mutex::new(Post {
            mesh,
            inbox: Vec::new(),
            exit: None,
            launched,
        });
        let session = Arc::new(Self {
            rank,
            names,
            bell,
            post,
            settled: AtomicBool::new(false),
            manners,
        });
        let ours = Cores::current();
        let mut all = session.swap(&Message::Cores(ours.clone()), |message| match message {
            Message::Cores(cores) => Some(cores),
            _ => None,
        });
        all.insert(rank, ours);
        cores::confine(&Cores::share(&all, rank));
        let kept = Arc::clone(&session);
        thread::Builder::new()
            .name("keeper".into())
            .spawn(move || kept.keep())?;
        Ok(session)
    }

    pub(crate) fn hosts(&self) -> usize {
        self.names.len()
    }

    pub(super) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let rank = self.rank;
        (0..self.hosts()).filter(move |&host| host != rank)
    }

    /// Takes the post from a thread that may be waiting with it.
    pub(super) fn post(&self) -> MutexGuard<'_, Post> {
        self.try_post().unwrap_or_else(|| {
            self.bell.ring();
            self.post.lock().unwrap_or_else(PoisonError::into_inner)
        })
    }

    pub(super) fn try_post(&self) -> Option<MutexGuard<'_, Post>> {
        match self.post.try_lock() {
            Ok(post) => Some(post),
            Err(TryLockError::Poisoned(post)) => Some(post.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }

    fn keep(&self) {
        loop {
            thread::sleep(HEARTBEAT / 2);
            let Some(mut post) = self.try_post() else {
                continue;
            };
            if post.mesh.is_none() || post.is_over() && self.settled.load(Relaxed) {
                return;
            }
            if post.is_over() {
                self.quit(post, false);
            }
            post.exchange(Duration::ZERO, false);
            post.drop_passing(self.hosts());
            if post.has_traffic() {
                self.bell.ring();
            }
        }
    }

    /// Waits for the next message from each other host that is not traffic.
    pub(super) fn gather<T>(&self, open: impl Fn(Message) -> Option<T>) -> Vec<T> {
        let mut post = self.post();
        let mut gathered = Vec::new();
        for host in self.others() {
            let index = loop {
                let index = post
                    .inbox
                    .iter()
                    .position(|(from, message)| *from == host && !message.is_traffic());
                match index {
                    Some(index) => break index,
                    None if post.is_over() => self.quit(post, true),
                    None => post.exchange(HEARTBEAT, true),
                }
            };
            let Some(content) = open(post.inbox.remove(index).1) else {
                post.exit = Some(self.garbled(host));
                self.quit(post, true)
            };
            gathered.push(content);
        }
        gathered
    }

    /// Sends `message` to all other hosts, and gathers theirs.
    fn swap<T>(&self, message: &Message, open: impl Fn(Message) -> Option<T>) -> Vec<T> {
        self.post()
            .with_mesh(|mesh, _| mesh.broadcast(message).map(|()| mesh.flush()));
        self.gather(open)
    }

    /// Ends the program unless all hosts have these same `terms`. It returns on all of them at once.
    pub(crate) fn agree(&self, terms: &[(String, String)]) {
        let all = self.swap(&Message::Terms(terms.to_vec()), |message| match message {
            Message::Terms(terms) => Some(terms),
            _ => None,
        });
        for (host, theirs) in self.others().zip(all) {
            let value = |terms: &[(String, String)], name: &str| {
                terms
                    .iter()
                    .find(|term| term.0 == name)
                    .map_or("not given".into(), |term| term.1.clone())
            };
            if let Some((name, _)) = terms
                .iter()
                .chain(&theirs)
                .find(|(name, _)| value(terms, name) != value(&theirs, name))
            {
                self.abandon(Exit::bad_input(format_args!(
                    "the hosts differ: {name} is {} on {}, but {} on {}",
                    value(terms, name),
                    self.names[self.rank],
                    value(&theirs, name),
                    self.names[host]
                )));
            }
        }
    }

    pub(super) fn garbled(&self, host: usize) -> Exit {
        Exit::failure(format_args!(
            "lost {}: it sent a garbled message",
            self.names[host]
        ))
    }

    /// Has the keeper end the program, and all hosts with it.
    pub(super) fn fail(&self, exit: Exit) {
        self.post().exit.get_or_insert(exit);
    }

    /// Ends the program, and all hosts with it. Only the thread that joined may call it.
    pub(crate) fn abandon(&self, exit: Exit) -> ! {
        let mut post = self.post();
        post.exit.get_or_insert(exit);
        self.quit(post, true)
    }

    /// Ends the program as host 0 says. Only the thread that joined may call it.
    pub(crate) fn follow(&self) -> ! {
        let mut post = self.post();
        while !post.is_over() {
            post.exchange(HEARTBEAT, false);
            post.inbox.clear();
        }
        self.quit(post, true)
    }

    /// Has the other hosts end as this one does, which has told its user already.
    pub(crate) fn leave(&self, exit: &Exit) {
        let mut post = self.post();
        if let Some(mesh) = post.mesh.take() {
            mesh.leave(exit, true);
        }
        post.launched = Launched::default();
    }

    fn quit(&self, mut post: MutexGuard<'_, Post>, is_joiner: bool) -> ! {
        let exit = post.exit.take().expect("the run is over");
        if let Some(mesh) = post.mesh.take() {
            let is_told = self.rank != 0 && self.manners.shares_terminal && mesh.has_first_host();
            if exit.status != 0 && !is_told {
                (self.manners.tell)(&exit);
            }
            mesh.leave(&exit, is_joiner);
        }
        post.launched = Launched::default();
        (self.manners.quit)(exit.status)
    }
}
