//! Which host has each process and each object.
//!
//! Processes that share anything but a link form a *group*, which no host boundary may cut. A group
//! goes where the user or the model has put one of its processes. Failing that it stays on host 0
//! if it may hold results or is not fully known, and else the partitioner places it.

use std::collections::HashSet;
use std::str::FromStr;
use std::sync::Arc;

use super::partition::{Node, partition};
use super::uses::{Use, User, users};
use crate::Simulation;
use crate::shard::ids::ObjectId;
use crate::shard::ids::Pid;
use crate::team::remote::Owner;

/// `NAME=HOST`, where one `*` in the name stands for any text.
#[derive(Clone)]
pub(crate) struct Rule {
    pattern: String,
    host: usize,
}

impl FromStr for Rule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (pattern, host) = text.rsplit_once('=')?;
            Some(Self {
                pattern: pattern.trim().to_owned(),
                host: host.trim().parse().ok()?,
            })
        };
        parse().ok_or("expected a process, an equals sign and a host's number, such as stage0=1")
    }
}

impl Rule {
    fn matches(&self, name: &str) -> bool {
        let fits = |(start, end)| {
            name.strip_prefix(start)
                .is_some_and(|rest: &str| rest.ends_with(end))
        };
        name == self.pattern || self.pattern.split_once('*').is_some_and(fits)
    }
}

pub(crate) struct Member {
    pub(super) pid: Pid,
    pub(crate) name: Arc<str>,
    pub(crate) host: usize,
}

pub(crate) struct Layout {
    pub(crate) members: Vec<Member>,
    pub(super) owners: Vec<Owner>,
}

/// The processes known to use one object, by index.
#[derive(Clone, Default)]
struct Sharers {
    /// Those at the sending end of a FIFO or a mailbox that may be cut.
    senders: Vec<usize>,
    /// All others.
    rest: Vec<usize>,
}

impl Layout {
    /// # Errors
    ///
    /// A message that names what cannot be placed as asked.
    pub(crate) fn new(sim: &Simulation, hosts: usize, rules: &[Rule]) -> Result<Self, String> {
        let hints = sim.hints();
        if sim.lock().common().outside.is_some() {
            return Err(
                "a run with a pace, an inlet or a record of arrivals needs one host".to_owned(),
            );
        }
        let mut users = users(sim, hints);
        let names: HashSet<&str> = users.iter().map(|user| &*user.name).collect();
        if let Some(name) = hints
            .processes
            .keys()
            .find(|name| !names.contains(name.as_str()))
        {
            return Err(format!(
                "the model has a placement for '{name}', but no such process"
            ));
        }
        assign(&mut users, hosts, rules)?;

        let mut sharers = vec![Sharers::default(); sim.lock().common().objects.iter().count()];
        for (index, user) in users.iter().enumerate() {
            for &(object, how) in &user.uses {
                let foreign = || format!("{} uses an object of another simulation", user.name);
                let sharers = sharers.get_mut(object.index()).ok_or_else(foreign)?;
                match how == Use::Sends && hints.links.contains_key(&object) {
                    true => sharers.senders.push(index),
                    false => sharers.rest.push(index),
                }
            }
        }
        let is_mailbox = |object| {
            hints
                .links
                .get(&object)
                .is_some_and(|link| link.is_mailbox())
        };
        let mut groups = Groups::new(&users, sim)?;
        for (object, Sharers { senders, rest }) in (0..).map(ObjectId::new).zip(&sharers) {
            let senders = if is_mailbox(object) {
                &[]
            } else {
                &senders[..]
            };
            for pair in senders.windows(2).chain(rest.windows(2)) {
                groups.unite(pair[0], pair[1], object)?;
            }
        }
        let (node_of, nodes) = groups.nodes();
        // An end that nobody has stated is in some closure on host 0, for which the last node stands.
        let node = |users: &[usize]| users.first().map_or(nodes.len() - 1, |&user| node_of[user]);
        let is_link = |object: ObjectId| hints.links.contains_key(&object);
        let ends = (0..)
            .map(ObjectId::new)
            .zip(&sharers)
            .filter(|&(object, _)| is_link(object));
        let mut edges = Vec::new();
        for (object, Sharers { senders, rest }) in ends {
            match is_mailbox(object) {
                true => edges.extend(senders.iter().map(|&user| (node_of[user], node(rest)))),
                false => edges.push((node(senders), node(rest))),
            }
        }
        let host_of = partition(&nodes, &edges, hosts);

        let owner = |(object, Sharers { senders, rest }): (ObjectId, &Sharers)| {
            let (sender, receiver) = (host_of[node(senders)], host_of[node(rest)]);
            if is_mailbox(object) {
                Owner::Mailbox(receiver)
            } else if senders.is_empty() && rest.is_empty() {
                Owner::Open
            } else if is_link(object) && sender != receiver {
                Owner::Link { sender, receiver }
            } else {
                Owner::Host(receiver)
            }
        };
        let mut owners: Vec<_> = (0..).map(ObjectId::new).zip(&sharers).map(owner).collect();
        for (owner, (_, object)) in owners.iter_mut().zip(sim.lock().common().objects.iter()) {
            if object.kind == "output" {
                *owner = Owner::Host(0);
            }
        }
        let member = |(user, &node): (&User, &usize)| Member {
            pid: user.pid,
            name: Arc::clone(&user.name),
            host: host_of[node],
        };
        Ok(Self {
            members: users.iter().zip(&node_of).map(member).collect(),
            owners,
        })
    }

    /// The bytes that two hosts have in common only if they have the same model, divided alike.
    pub(crate) fn describe(&self, sim: &Simulation, mut take: impl FnMut(&[u8])) {
        for Member { name, host, .. } in &self.members {
            take(format!("{name:?} {host}\n").as_bytes());
        }
        for ((_, object), owner) in sim.lock().common().objects.iter().zip(&self.owners) {
            take(format!("{} {:?} {owner:?}\n", object.kind, object.name).as_bytes());
        }
    }
}

/// Replaces the model's choice of hosts with the user's, if there is one. The last rule counts.
fn assign(users: &mut [User], hosts: usize, rules: &[Rule]) -> Result<(), String> {
    for user in users.iter_mut() {
        user.host = user
            .host
            .filter(|_| rules.is_empty())
            .map(|host| host % hosts);
    }
    for rule @ Rule { pattern, host } in rules {
        if *host >= hosts {
            return Err(format!(
                "--place {pattern}={host}: the hosts are 0 to {}",
                hosts - 1
            ));
        }
        let mut matched = users
            .iter_mut()
            .filter(|user| rule.matches(&user.name))
            .peekable();
        if matched.peek().is_none() {
            return Err(format!(
                "--place {pattern}={host}: the model has no such process at its top level"
            ));
        }
        matched.for_each(|user| user.host = Some(*host));
    }
    Ok(())
}

/// Disjoint sets of processes.
struct Groups<'a> {
    users: &'a [User],
    sim: &'a Simulation,
    parents: Vec<usize>,
    /// At a root: the host that the group must be on, and the process for which it must.
    pins: Vec<Option<(usize, usize)>>,
}

impl<'a> Groups<'a> {
    fn new(users: &'a [User], sim: &'a Simulation) -> Result<Self, String> {
        let pin = |(index, user): (usize, &User)| {
            let output = user.uses.iter().find(|used| used.1 == Use::Reports);
            match (output, user.host) {
                (Some(&(output, _)), Some(host @ 1..)) => Err(format!(
                    "{} cannot be on host {host}: it adds to {}, which host 0 reads",
                    user.name,
                    sim.lock().common().objects.about(output)
                )),
                _ => Ok(user.host.or(output.map(|_| 0)).map(|host| (host, index))),
            }
        };
        let pins = users
            .iter()
            .enumerate()
            .map(pin)
            .collect::<Result<_, _>>()?;
        Ok(Self {
            users,
            sim,
            parents: (0..users.len()).collect(),
            pins,
        })
    }

    fn root(&mut self, mut user: usize) -> usize {
        while self.parents[user] != user {
            self.parents[user] = self.parents[self.parents[user]];
            user = self.parents[user];
        }
        user
    }

    fn unite(&mut self, one: usize, other: usize, object: ObjectId) -> Result<(), String> {
        let roots = [self.root(one), self.root(other)];
        if let [Some(first), Some(second)] = roots.map(|root| self.pins[root])
            && first.0 != second.0
        {
            let place = |user: usize, (host, cause): (usize, usize)| match &self.users[user].name {
                name if user == cause => format!("{name} on host {host}"),
                name => format!(
                    "{name}, which is with {} on host {host}",
                    self.users[cause].name
                ),
            };
            return Err(format!(
                "{} is shared by {} and by {}; only a FIFO that has Simulation::allow_link can join two hosts, \
                 or a mailbox that has Simulation::allow_remote_posts",
                self.sim.lock().common().objects.about(object),
                place(one, first),
                place(other, second)
            ));
        }
        let (root, merged) = (roots[0].min(roots[1]), roots[0].max(roots[1]));
        self.parents[merged] = root;
        self.pins[root] = self.pins[root].or(self.pins[merged]);
        Ok(())
    }

    /// The node of each process, and the nodes: one for each group, then an empty one on host 0.
    fn nodes(mut self) -> (Vec<usize>, Vec<Node>) {
        let (mut node_of, mut nodes) = (Vec::new(), Vec::new());
        for (index, user) in self.users.iter().enumerate() {
            // A root is the first of its group.
            let root = self.root(index);
            node_of.push(if root == index {
                nodes.len()
            } else {
                node_of[root]
            });
            if root == index {
                nodes.push(Node {
                    load: 0,
                    pin: self.pins[root].map(|pin| pin.0),
                });
            }
            let node = &mut nodes[node_of[index]];
            node.load += user.load;
            if user.is_unknown || user.uses.iter().any(|used| used.1 == Use::Keeps) {
                node.pin.get_or_insert(0);
            }
        }
        nodes.push(Node {
            load: 0,
            pin: Some(0),
        });
        (node_of, nodes)
    }
}
