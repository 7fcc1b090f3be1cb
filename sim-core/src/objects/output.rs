//! The results of a model.

use std::sync::Arc;

use super::handle;
use crate::shard::identity::Identity;
use crate::team::objects::{Contents, Key};
use crate::{Context, Simulation, Stamp};

pub(crate) struct Records<T>(Vec<(Stamp, Arc<Identity>, T)>);

impl<T: Send + 'static> Contents for Records<T> {}

/// Values on their way out of the simulation. Any process may add to it, and none ever waits.
pub struct Output<T> {
    pub(crate) key: Key<Records<T>>,
}
handle!(Output);

impl<T: Send + 'static> Output<T> {
    /// Adds a value, for [`Simulation::take_output`].
    #[track_caller]
    pub fn push(self, cx: &mut Context, value: T) {
        let record = (cx.now(), Arc::clone(&cx.local.identity), value);
        let mut call = cx.call();
        call.check_owner(self.key.simulation(), self.key.id());
        call.held.lock(self.key).0.push(record);
    }
}

impl Simulation {
    /// Makes an output.
    pub fn output<T: Send + 'static>(&mut self, name: &str) -> Output<T> {
        Output {
            key: self.add_object("output", name, Records(Vec::new())),
        }
    }

    /// Takes the values pushed up to the end of the last run, in the order of the
    /// [log](crate::Report::log).
    ///
    /// # Panics
    ///
    /// If the output belongs to another simulation.
    pub fn take_output<T: Send + 'static>(&mut self, output: Output<T>) -> Vec<T> {
        let mut council = self.lock();
        let mut records = std::mem::take(&mut council.common_mut().objects.get(output.key).0);
        let end = council.first.ending.last_shown();
        drop(council);
        records.retain(|record| record.0 <= end);
        records.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        records.into_iter().map(|(_, _, value)| value).collect()
    }
}
