//! One exchange: what has come goes into the kernel, and what has gathered there goes out.
//!
//! Both happen in one council, so a standing always accounts for exactly the
//! records taken and sent up to it.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ledger::{Ledger, Standing};
use super::link::{Lateness, Link, Parcel};
use super::message::{At, CHUNK, Lineage, Message, Progress};
use super::{Exit, Session, Timing};
use crate::Stamp;
use crate::backend::kernel::{Council, Kernel};
use crate::shard::identity::Identity;
use crate::shard::ids::ObjectId;
use crate::shard::mark::Mark;
use crate::team::remote::Owner;

/// With relaxed timing, a host waits for the others once so many lines may be held for their order.
const MOST_LINES_AHEAD: usize = 1 << 14;

/// How long a busy host may keep a standing that nobody waits for, to send it with its next batch.
const LONGEST_HOLD: Duration = Duration::from_millis(4);

type Line = (Stamp, Arc<Identity>, String);

/// What has come, decoded.
#[derive(Default)]
struct Arrivals {
    parcels: Vec<Box<dyn Parcel>>,
    lines: Vec<Line>,
    claims: Vec<(usize, ObjectId)>,
    cut: Option<Stamp>,
}

struct Departures {
    /// With their hosts and links.
    parcels: Vec<(usize, ObjectId, Box<dyn Parcel>)>,
    lines: Vec<Line>,
    progress: Progress,
    is_over: bool,
    /// A process can run, so another exchange will follow.
    is_busy: bool,
}

pub(super) struct Exchange {
    session: Arc<Session>,
    links: HashMap<ObjectId, Box<dyn Link>>,
    timing: Timing,
    ledger: Ledger<At>,
    /// By host: the batches taken.
    taken: Vec<u64>,
    /// By host: whether it waits for the horizon.
    gated: Vec<bool>,
    last: Option<Progress>,
    last_sent: Instant,
    /// How many lines this host has handed over since none was ahead of the bound, and the latest.
    lines_ahead: (usize, Stamp),
    pub(super) lateness: Lateness,
}

impl Exchange {
    pub(super) fn new(
        session: Arc<Session>,
        links: HashMap<ObjectId, Box<dyn Link>>,
        timing: Timing,
    ) -> Self {
        Self {
            ledger: Ledger::new(session.hosts(), Stamp::ZERO.into()),
            taken: vec![0; session.hosts()],
            gated: vec![true; session.hosts()],
            session,
            links,
            timing,
            last: None,
            last_sent: Instant::now(),
            lines_ahead: (0, Stamp::ZERO),
            lateness: Lateness::default(),
        }
    }

    /// True if the run is over on all hosts.
    pub(super) fn make(&mut self, kernel: &Kernel) -> Result<bool, Exit> {
        let mut post = self.session.post();
        if !post.has_traffic() {
            post.exchange(Duration::ZERO, true);
        }
        let traffic: Vec<_> = post
            .inbox
            .extract_if(.., |(_, message)| message.is_traffic())
            .collect();
        drop(post);
        let mut arrivals = Arrivals::default();
        for (host, message) in traffic {
            self.decode(kernel, host, message, &mut arrivals)?;
        }
        let mut council = kernel.team.council();
        self.deliver(&mut council, arrivals)?;
        let departures = self.collect(&mut council);
        drop(council);
        let is_over = departures.is_over;
        self.send(kernel, departures)?;
        Ok(is_over)
    }

    fn decode(
        &mut self,
        kernel: &Kernel,
        host: usize,
        message: Message,
        arrivals: &mut Arrivals,
    ) -> Result<(), Exit> {
        let garbled = || self.session.garbled(host);
        match message {
            Message::Records(id, bytes) => {
                let parcel = self.links.get(&id).ok_or_else(garbled)?.decode(&bytes);
                arrivals
                    .parcels
                    .push(parcel.map_err(|error| self.unfit(kernel, id, &error))?);
            }
            Message::Lines(lines) => {
                for (at, by, text) in lines {
                    arrivals
                        .lines
                        .push((at.into(), by.identity().ok_or_else(garbled)?, text));
                }
            }
            Message::Progress(Progress {
                standing,
                cut,
                is_gated,
                claims,
            }) => {
                self.gated[host] = is_gated;
                let sent = standing.sent.get(self.session.rank).ok_or_else(garbled)?;
                self.taken[host] += u64::from(sent.is_some());
                self.ledger.enter(host, &standing);
                arrivals.cut = arrivals.cut.into_iter().chain([cut.into()]).min();
                arrivals
                    .claims
                    .extend(claims.into_iter().map(|object| (host, object)));
            }
            _ => unreachable!("only traffic is taken"),
        }
        Ok(())
    }

    fn unfit(&self, kernel: &Kernel, link: ObjectId, cause: &dyn std::fmt::Display) -> Exit {
        let link = kernel
            .team
            .council()
            .common()
            .objects
            .about(link)
            .to_string();
        let name = &self.session.names[self.session.rank];
        Exit::failure(format_args!(
            "{name}: an item of {link} cannot cross between hosts: {cause}"
        ))
    }

    fn deliver(&mut self, council: &mut Council<'_>, arrivals: Arrivals) -> Result<(), Exit> {
        for (host, object) in arrivals.claims {
            let owner = council.remote().owners.get_mut(object.index());
            let owner = owner.ok_or_else(|| self.session.garbled(host))?;
            if let Owner::Host(other) = mem::replace(owner, Owner::Host(host)) {
                return Err(Exit::bad_input(format_args!(
                    "{} is used on host {} and on host {}; hosts share only links, so state what \
                     each process uses with Simulation::placement",
                    council.common().objects.about(object),
                    host.min(other),
                    host.max(other)
                )));
            }
        }
        if let Some(cut) = arrivals.cut.filter(|&cut| cut != Stamp::NEVER) {
            council.first.stop(cut);
        }
        council.heed_stopper();
        for (at, by, text) in arrivals.lines {
            council.common().log().push(at, by, text);
        }
        for parcel in arrivals.parcels {
            parcel.deliver(council, &mut self.lateness);
        }
        Ok(())
    }

    fn collect(&mut self, council: &mut Council<'_>) -> Departures {
        let rank = self.session.rank;
        let mut parcels = Vec::new();
        for id in mem::take(&mut council.remote().loaded) {
            let remote = council.remote();
            remote.records[id.index()] = 0;
            let (host, end) = remote.route(id);
            parcels.push((host, id, self.links[&id].collect(council, end)));
        }
        let earliest = council
            .remote()
            .earliest
            .iter_mut()
            .map(|at| mem::replace(at, Stamp::NEVER));
        let sent = earliest
            .map(|at| (at != Stamp::NEVER).then(|| at.into()))
            .collect();
        let mut standing = Standing {
            floor: None,
            sent,
            taken: self.taken.clone(),
        };
        self.ledger.enter(rank, &standing);
        let bound = self
            .ledger
            .horizon_without(rank)
            .map_or(Stamp::NEVER, Stamp::from);

        let lines: Vec<_> = if rank == 0 {
            Vec::new()
        } else {
            council.common().log().take_waiting().collect()
        };
        council.remote().is_bound =
            self.timing == Timing::Exact || self.is_log_crowded(council, &lines, bound);
        council.set_bound(bound);
        council.advance();
        council.flush_log(council.now());

        let (floor, limit) = (council.floor(), council.first.limit);
        let is_past = |stamp: Stamp| stamp == Stamp::NEVER || stamp > limit;
        standing.floor =
            (floor != Mark::NEVER && !is_past(floor.stamp())).then(|| floor.stamp().into());
        let is_over = standing.floor.is_none() && is_past(bound);
        if is_over {
            council.remote().is_over = true;
            council.wake_idle();
        }
        let is_gated = council.iter().any(|shard| shard.agenda.len() > 0);
        Departures {
            parcels,
            lines,
            progress: Progress {
                standing,
                cut: council.first.ending.last_shown().into(),
                is_gated,
                claims: mem::take(&mut council.remote().claims),
            },
            is_busy: !is_over && council.is_busy(),
            is_over,
        }
    }

    fn is_log_crowded(&mut self, council: &Council<'_>, lines: &[Line], bound: Stamp) -> bool {
        let (count, latest) = &mut self.lines_ahead;
        if *latest <= bound {
            *count = 0;
        }
        *count += lines.len();
        *latest = lines.iter().map(|line| line.0).fold(*latest, Stamp::max);
        *count + council.common().log().len() > MOST_LINES_AHEAD
    }

    fn send(&mut self, kernel: &Kernel, departures: Departures) -> Result<(), Exit> {
        let Departures {
            parcels,
            lines,
            progress,
            is_busy,
            ..
        } = departures;
        let mut messages = Vec::new();
        for (host, id, parcel) in parcels {
            for chunk in parcel
                .encode()
                .map_err(|cause| self.unfit(kernel, id, &cause))?
            {
                messages.push((host, Message::Records(id, chunk)));
            }
        }
        let (mut chunk, mut size) = (Vec::new(), 0);
        for (at, by, text) in lines {
            size += by.path.len() + text.len() + 1;
            chunk.push((at.into(), Lineage::of(&by), text));
            if size >= CHUNK {
                messages.push((0, Message::Lines(mem::take(&mut chunk))));
                size = 0;
            }
        }
        messages.extend((size > 0).then_some((0, Message::Lines(chunk))));
        let is_awaited = self.session.others().any(|host| self.gated[host]);
        let can_wait = is_busy && !is_awaited && self.last_sent.elapsed() < LONGEST_HOLD;
        let is_known = self.last.as_ref() == Some(&progress);
        if messages.is_empty() && !progress.has_news() && (is_known || can_wait) {
            return Ok(());
        }
        self.last_sent = Instant::now();
        self.session.post().with_mesh(|mesh, _| {
            messages
                .iter()
                .try_for_each(|(host, message)| mesh.send(*host, message))?;
            mesh.broadcast(&Message::Progress(progress.clone()))?;
            mesh.flush();
            Ok(())
        });
        let standing = Standing {
            sent: vec![None; self.taken.len()],
            ..progress.standing
        };
        self.last = Some(Progress {
            standing,
            claims: Vec::new(),
            ..progress
        });
        Ok(())
    }
}
