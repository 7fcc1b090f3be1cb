//! Keeping to the wall clock, and recording and replaying what comes from outside.
//!
//! A record has a line for each arrival: its tick, its inlet's number and its mailbox's quoted name.

use std::collections::{BTreeMap, VecDeque};

use crate::{ErrorKind, Simulation};

impl Simulation {
    /// Keeps the runs to the wall clock: at most `pace` simulated seconds pass in a second of a
    /// run. A model that has fallen behind catches up as fast as it can, and one that waits sleeps.
    /// No process of a paced run goes ahead of the others.
    ///
    /// The next run fails unless `pace` is finite and above zero.
    pub fn set_pace(&mut self, pace: f64) {
        if !(pace > 0.0 && pace.is_finite()) {
            return self.refuse(format!("a pace must be a number above 0, not {pace}"));
        }
        let ticks_per_second = pace * 1e15 / self.kernel.settings.tick as f64;
        self.lock().set_pace(ticks_per_second);
    }

    /// Keeps the arrival stamp of each item that an [inlet](Self::inlet) posts from now on, for
    /// [`take_arrivals`](Self::take_arrivals).
    pub fn record_arrivals(&mut self) {
        self.lock().outside().record.get_or_insert_default();
    }

    /// Takes the arrivals that have been [recorded](Self::record_arrivals), as lines of text.
    pub fn take_arrivals(&mut self) -> String {
        let mut council = self.lock();
        let outside = council.common_mut().outside.as_mut();
        let record = outside.and_then(|outside| outside.record.as_mut());
        record.map(std::mem::take).unwrap_or_default()
    }

    /// Gives the items that inlets post the stamps that [`take_arrivals`](Self::take_arrivals) gave
    /// for an earlier simulation, and has the runs wait for them. The same items then give the same
    /// result, however fast they come.
    ///
    /// The inlets must be made after this call and before the next run, in their former order. If
    /// the text does not fit them, the run fails with [`ErrorKind::BadInput`].
    pub fn replay_arrivals(&mut self, arrivals: &str) {
        let mut council = self.lock();
        let parts = match council.outside().sources.is_empty() {
            true => parse(arrivals),
            false => Err("replay_arrivals must come before the first inlet is made".to_owned()),
        };
        match parts {
            Ok(parts) => council.outside().replay = Some(parts),
            Err(message) => council.first.fail_setting(ErrorKind::BadInput, message),
        }
    }

    /// Refuses a replay that has arrivals for an inlet that has not been made.
    pub(super) fn check_replay(&self) {
        let mut council = self.lock();
        let outside = council.common().outside.as_ref();
        if let Some((number, name, _)) = outside.and_then(|it| it.replay.as_ref()?.first()) {
            let message = format!(
                "the replay has arrivals for inlet {number}, of mailbox {name}, but the model has no such inlet"
            );
            council.first.fail_setting(ErrorKind::BadInput, message);
        }
    }
}

fn parse(text: &str) -> Result<Vec<(usize, String, VecDeque<u64>)>, String> {
    let mut parts = BTreeMap::<_, VecDeque<u64>>::new();
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    for (number, line) in (1..).zip(lines).filter(|(_, line)| !line.is_empty()) {
        let refuse = |cause| format!("line {number} of the arrivals {cause}");
        let (time, inlet, name) = fields(line).ok_or_else(|| {
            refuse("is not a tick, an inlet's number and a mailbox's quoted name")
        })?;
        let times = parts.entry((inlet, name)).or_default();
        if times.back() > Some(&time) {
            return Err(refuse("is earlier than the one before it for its inlet"));
        }
        times.push_back(time);
    }
    let part = |((inlet, name), times): ((_, &str), _)| (inlet, name.to_owned(), times);
    Ok(parts.into_iter().map(part).collect())
}

fn fields(line: &str) -> Option<(u64, usize, &str)> {
    let (time, rest) = line.split_once(char::is_whitespace)?;
    let (inlet, name) = rest.trim_start().split_once(char::is_whitespace)?;
    let name = Some(name.trim_start()).filter(|name| name.starts_with('"'))?;
    Some((time.parse().ok()?, inlet.parse().ok()?, name))
}
