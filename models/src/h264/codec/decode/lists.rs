//! What follows for a slice from the pictures in its lists (clauses 8.4.1.2.3 and 8.4.2.3.1).

use super::header::Header;
use super::marking::Entry;
use super::parameters::SequenceSet;
use crate::h264::codec::direct::{Direct, Lists, Mode};
use crate::h264::codec::weights::Weights;

type Entries = [Vec<Option<Entry>>; 2];

/// `stand_in` takes the place of missing pictures.
pub fn slots(entries: &Entries, stand_in: Option<u8>) -> Lists {
    let slot = |entry: &Option<Entry>| entry.map(|entry| entry.picture.slot).or(stand_in);
    Lists(
        entries
            .each_ref()
            .map(|list| list.iter().map(slot).collect()),
    )
}

/// How far the order count `count` lies on the way from `first` to `second`, in 256ths.
fn position(count: i64, first: Option<Entry>, second: Option<Entry>) -> Option<i16> {
    let first = first.filter(|first| !first.is_long_term)?;
    let distance = |to: i64| to.saturating_sub(first.picture.count).clamp(-128, 127);
    let (part, whole) = (distance(count), distance(second?.picture.count));
    let reciprocal = (16384 + (whole / 2).abs()).checked_div(whole)?;
    Some(((part * reciprocal + 32) >> 6).clamp(-1024, 1023) as i16)
}

pub fn direct(
    [first, second]: &Entries,
    count: i64,
    header: &Header,
    sequence: &SequenceSet,
) -> Direct {
    let mode = if header.is_direct_spatial {
        let is_short_term = second[0].is_some_and(|entry| !entry.is_long_term);
        Mode::Spatial { is_short_term }
    } else {
        let scale = |&entry| position(count, entry, second[0]).unwrap_or(256);
        Mode::Temporal {
            scales: first.iter().map(scale).collect(),
        }
    };
    Direct {
        mode,
        by_quarters: sequence.infers_by_quarters,
    }
}

pub fn implicit_weights([first, second]: &Entries, count: i64) -> Weights {
    let share = |first, second: Option<Entry>| {
        let second = second.filter(|second| !second.is_long_term);
        let share = position(count, first, second).map(|position| position >> 2);
        share
            .filter(|share| (-64..=128).contains(share))
            .unwrap_or(32)
    };
    let shares = |&first| second.iter().map(|&second| share(first, second)).collect();
    Weights::Implicit(first.iter().map(shares).collect())
}
