//! One model on several hosts.
//!
//! Every host builds the whole model, works out the same [`layout`], and runs its own part on its
//! own kernel. The FIFOs that the layout cuts become [`link`]s. The [`courier`] carries their
//! records, and the [`ledger`] gives every kernel the horizon of the whole simulation. Host 0
//! gathers the log and each host's [`summary`], and so ends with the report of a run on one host.

mod cores;
mod courier;
mod exchange;
mod exit;
mod frame;
mod hints;
mod launch;
mod layout;
mod ledger;
mod link;
mod mailbox;
mod mesh;
mod message;
mod partition;
mod session;
mod stopwatch;
mod summary;
mod transport;
mod uses;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::cores::{binding_warning, quota_share};
pub(crate) use self::courier::Courier;
pub(crate) use self::exit::Exit;
pub(crate) use self::hints::Hints;
pub use self::hints::Placement;
use self::launch::Launched;
pub(crate) use self::layout::{Layout, Rule};
pub(crate) use self::session::{Manners, Session};
use self::stopwatch::Stopwatch;
pub(crate) use self::transport::Meeting;
use crate::Simulation;
use crate::backend::body::{Body, Code};
use crate::team::remote::{Owner, Remote};

/// How the clocks of the hosts keep together.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Timing {
    /// The same results as on one host
    Exact,
    /// Each host keeps its own clock, and uses a late message as it comes
    Relaxed,
}

/// How the hosts find each other.
pub(crate) enum Venue {
    /// So many programs on this machine, which host 0 starts.
    Local(usize),
    Peers(Meeting),
    #[cfg(feature = "mpi")]
    Mpi,
}

/// Returns once all hosts are connected.
pub(crate) fn join(
    venue: Venue,
    join_timeout: Duration,
    peer_timeout: Duration,
    manners: Manners,
) -> Result<Arc<Session>, Exit> {
    let (meeting, mut launched) = match venue {
        Venue::Local(hosts) => match launch::inherited() {
            Some(meeting) => (meeting?, Launched::default()),
            None => launch::start(hosts)?,
        },
        Venue::Peers(meeting) => (meeting, Launched::default()),
        #[cfg(feature = "mpi")]
        Venue::Mpi => {
            let mpi = Box::new(transport::Mpi::join()?);
            return Session::open(mpi, Launched::default(), peer_timeout, manners);
        }
    };
    let tcp = meeting.join(join_timeout, || launched.check())?;
    Session::open(Box::new(tcp), launched, peer_timeout, manners)
}

impl Simulation {
    /// Leaves only this host's part of the model, joined to the other parts.
    pub(crate) fn distribute(
        &mut self,
        session: &Arc<Session>,
        layout: &Layout,
        timing: Timing,
    ) -> Arc<Courier> {
        let hints = self
            .hints_mut()
            .expect("the model was built for several hosts");
        let mut links = std::mem::take(&mut hints.links);
        links.retain(|&id, _| {
            matches!(
                layout.owners[id.index()],
                Owner::Link { .. } | Owner::Mailbox(_)
            )
        });
        let mut council = self.kernel.team.council();
        let mut foreign = Vec::new();
        for member in layout
            .members
            .iter()
            .filter(|member| member.host != session.rank)
        {
            // It may be in a queue already, so it stays, and ends as soon as it is picked.
            let process = &mut council.first.table[member.pid];
            foreign.push(std::mem::replace(
                &mut process.body,
                Body::of(Code::Fresh(None)),
            ));
            process.aborting = true;
        }
        links
            .values()
            .for_each(|link| link.open(&mut council, layout, session.rank));
        let courier = Courier::new(session, &self.kernel, links, timing);
        let remote = Remote::new(
            Arc::<Courier>::clone(&courier),
            session.rank,
            session.hosts(),
            layout.owners.clone(),
        );
        council.common_mut().remote = Some(Box::new(remote));
        drop(council);
        drop(foreign);
        self.hosts = Some(Arc::<Courier>::clone(&courier));
        courier
    }
}
