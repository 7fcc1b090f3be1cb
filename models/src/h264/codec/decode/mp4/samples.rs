//! Where the samples of a track lie. A sample is one coded picture.

use std::iter::{repeat, repeat_n};
use std::ops::Range;

use mp4_atom::{Co64, Ctts, Stco, Stsc, Stsz, StszSamples, Stts, Tfhd, Trun, TrunSamples};

use super::boxes::{Boxes, decode};
use super::index::Track;
use crate::h264::codec::decode::error::Error;

pub struct Sample {
    pub offset: u64,
    pub size: u32,
    /// Which of the track's descriptions it follows, from 1.
    pub description: u32,
    /// Whether the file's edit list leaves it out.
    pub is_hidden: bool,
}

/// A few bytes of a box can stand for billions of samples, so they are never collected.
pub type Samples = Box<dyn Iterator<Item = Sample> + Send>;

/// The samples that a `stbl` box lists.
pub fn of_table(table: Boxes, durations: Stts, edits: Vec<Range<i128>>) -> Result<Samples, Error> {
    let chunks = match table.optional::<Co64>()? {
        Some(chunks) => chunks.entries,
        None => table
            .required::<Stco>()?
            .entries
            .into_iter()
            .map(u64::from)
            .collect(),
    };
    let mut runs = table.required::<Stsc>()?.entries.into_iter().peekable();
    let (mut count, mut description) = (0, 1);
    // For each sample its description, and its chunk's offset if it is the first there.
    let places = (1..).zip(chunks).flat_map(move |(number, offset)| {
        while let Some(run) = runs.next_if(|run| run.first_chunk <= number) {
            (count, description) = (run.samples_per_chunk, run.sample_description_index);
        }
        (0..count).map(move |i| ((i == 0).then_some(offset), description))
    });
    let sizes = match table.required::<Stsz>()?.samples {
        StszSamples::Identical { count, size } => repeat_n(size, count as usize).chain(Vec::new()),
        StszSamples::Different { sizes } => repeat_n(0, 0).chain(sizes),
    };
    let durations = durations
        .entries
        .into_iter()
        .flat_map(|run| repeat_n(run.sample_delta, run.sample_count as usize));
    let delays = table
        .optional::<Ctts>()?
        .map_or(Vec::new(), |delays| delays.entries);
    let delays = delays
        .into_iter()
        .flat_map(|run| repeat_n(run.sample_offset, run.sample_count as usize));
    let times = durations.chain(repeat(0)).zip(delays.chain(repeat(0)));

    let (mut end, mut clock) = (0_u64, 0);
    let samples = places.zip(sizes).zip(times).map(
        move |(((chunk, description), size), (duration, delay))| {
            let (offset, time) = (chunk.unwrap_or(end), clock + i128::from(delay));
            (end, clock) = (
                offset.saturating_add(size.into()),
                clock + i128::from(duration),
            );
            let begun = &edits[..edits.partition_point(|edit| edit.start <= time)];
            let is_hidden = !edits.is_empty() && begun.last().is_none_or(|edit| edit.end <= time);
            Sample {
                offset,
                size,
                description,
                is_hidden,
            }
        },
    );
    Ok(Box::new(samples))
}

/// The samples of `track` in the `moof` box that begins at byte `start`. The first one also tells
/// the track how long a frame lasts.
pub fn of_fragment(fragment: Boxes, start: u64, track: &mut Track) -> Result<Samples, Error> {
    let (mut found, mut end) = (Vec::new(), start);
    for part in fragment.all(b"traf") {
        let header: Tfhd = part.required()?;
        let defaults = track
            .fragments
            .iter()
            .flatten()
            .find(|defaults| defaults.track_id == header.track_id);
        let defaults = defaults.cloned().unwrap_or_default();
        let size = header
            .default_sample_size
            .unwrap_or(defaults.default_sample_size);
        let description = header
            .sample_description_index
            .unwrap_or(defaults.default_sample_description_index);
        let base = header
            .base_data_offset
            .unwrap_or(if header.default_base_is_moof {
                start
            } else {
                end
            });
        end = base;
        for run in part.all(b"trun") {
            let Trun {
                data_offset,
                samples,
            } = decode(run.0)?;
            let first = data_offset.map_or(end, |offset| base.saturating_add_signed(offset.into()));
            let length = match &samples {
                TrunSamples::Inherited { count, .. } => u64::from(*count) * u64::from(size),
                TrunSamples::Explicit(all) => all
                    .iter()
                    .map(|one| u64::from(one.size.unwrap_or(size)))
                    .sum(),
            };
            end = first.saturating_add(length);
            if header.track_id == track.id && length > 0 {
                let own = samples
                    .get(samples.len() / 2)
                    .and_then(|sample| sample.duration);
                let duration = own.or(header.default_sample_duration);
                track
                    .frame_ticks
                    .get_or_insert(duration.unwrap_or(defaults.default_sample_duration));
                let sizes = (0..).map_while(move |i| Some(samples.get(i)?.size.unwrap_or(size)));
                found.push(sizes.scan(first, move |next, size| {
                    let offset = std::mem::replace(next, next.saturating_add(size.into()));
                    Some(Sample {
                        offset,
                        size,
                        description,
                        is_hidden: false,
                    })
                }));
            }
        }
    }
    Ok(Box::new(found.into_iter().flatten()))
}
