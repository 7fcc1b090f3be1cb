//! What the `moov` box says about the first H.264 track.

use std::ops::Range;

use mp4_atom::{Avcc, Colr, Elst, FourCC, Mdhd, Mvhd, Pasp, Stts, Tkhd, Trex};

use super::boxes::{Boxes, damaged, decode};
use super::samples::{self, Samples};
use crate::h264::codec::Format;
use crate::h264::codec::decode::error::Error;
use crate::h264::codec::decode::usability::frame_rate;
use crate::h264::codec::orientation::Orientation;

/// The bytes before the boxes in a description of video samples.
const VISUAL_FIELDS: usize = 78;

/// How the samples of a track are coded and to be shown.
pub struct Description {
    pub coding: Avcc,
    aspect: Option<Pasp>,
    is_full_range: bool,
}

pub struct Track {
    pub id: u32,
    pub descriptions: Vec<Description>,
    /// In a fragmented file, the defaults for the fragments of every track.
    pub fragments: Option<Vec<Trex>>,
    /// The ticks in a second, and in a frame.
    timescale: u32,
    pub frame_ticks: Option<u32>,
    orientation: Orientation,
}

impl Track {
    /// Also gives the samples that lie outside fragments.
    pub fn read(movie: Boxes) -> Result<(Self, Samples), Error> {
        let (track, table, entries) = find_track(movie)?;
        let header: Tkhd = track.required()?;
        let timescale = track
            .find(&[b"mdia"])
            .unwrap_or(track)
            .required::<Mdhd>()?
            .timescale;
        let durations: Stts = table.required()?;
        let fragments = movie
            .find(&[b"mvex"])
            .map(|defaults| defaults.all(b"trex").map(|body| decode(body.0)).collect());
        let matrix = header.matrix;
        let this = Self {
            id: header.track_id,
            descriptions: entries
                .each()
                .map(|entry| describe(entry.1))
                .collect::<Result<_, _>>()?,
            fragments: fragments.transpose()?,
            timescale,
            frame_ticks: usual_duration(&durations),
            orientation: Orientation::from_matrix([matrix.a, matrix.b, matrix.c, matrix.d]),
        };
        let edits = edits(movie, track, timescale)?;
        Ok((this, samples::of_table(table, durations, edits)?))
    }

    /// Puts what the file says in place of what the stream says.
    pub fn amend(&self, description: &Description, format: &mut Format) {
        let rate = self
            .frame_ticks
            .and_then(|ticks| frame_rate(self.timescale.into(), ticks.into()));
        format.rate = rate.unwrap_or(format.rate);
        format.orientation = self.orientation;
        format.look.is_full_range |= description.is_full_range;
        if let Some(aspect) = &description.aspect {
            format
                .look
                .set_aspect(aspect.h_spacing.into(), aspect.v_spacing.into());
        }
    }
}

/// Gives the track, its sample table, and its descriptions.
fn find_track(movie: Boxes) -> Result<(Boxes, Boxes, Boxes), Error> {
    let mut other = None;
    for track in movie.all(b"trak") {
        let parts = || {
            let handler = track.find(&[b"mdia", b"hdlr"])?.0.get(8..12)?;
            let table = track
                .find(&[b"mdia", b"minf", b"stbl"])
                .filter(|_| handler == b"vide")?;
            let entries = Boxes(table.find(&[b"stsd"])?.0.get(8..)?);
            Some((table, entries, entries.each().next()?.0))
        };
        match parts() {
            Some((table, entries, kind)) if matches!(kind.as_ref(), b"avc1" | b"avc3") => {
                return Ok((track, table, entries));
            }
            found => other = other.or(found.map(|found| found.2)),
        }
    }
    Err(match other {
        Some(kind) if kind == FourCC::new(b"encv") => Error::Movie("its video is encrypted".into()),
        Some(kind) => Error::OtherCodec(match kind.as_ref() {
            b"hvc1" | b"hev1" | b"dvh1" | b"dvhe" => "H.265".into(),
            b"av01" => "AV1".into(),
            b"vp09" => "VP9".into(),
            b"mp4v" => "MPEG-4 Part 2".into(),
            other => format!("`{}`", other.escape_ascii()),
        }),
        None => Error::Movie("it has no video track".into()),
    })
}

fn describe(entry: &[u8]) -> Result<Description, Error> {
    let boxes = Boxes(
        entry
            .get(VISUAL_FIELDS..)
            .ok_or_else(|| damaged("a sample description ends early"))?,
    );
    Ok(Description {
        coding: coding(boxes)?,
        aspect: boxes.optional().unwrap_or_default(),
        is_full_range: matches!(
            boxes.optional(),
            Ok(Some(Colr::Nclx {
                full_range_flag: true,
                ..
            }))
        ),
    })
}

/// Some writers leave a few stray bytes behind the parameter sets.
fn coding(boxes: Boxes) -> Result<Avcc, Error> {
    boxes.required().or_else(|error| {
        let body = boxes.find(&[b"avcC"]).map_or(&[][..], |body| body.0);
        let mut shorter = (0..body.len()).rev().take(4);
        shorter
            .find_map(|length| decode(&body[..length]).ok())
            .ok_or(error)
    })
}

/// The median, since the frames of a phone last a little longer or shorter each.
fn usual_duration(durations: &Stts) -> Option<u32> {
    let mut runs: Vec<_> = durations
        .entries
        .iter()
        .map(|run| (run.sample_delta, u64::from(run.sample_count)))
        .collect();
    runs.sort_unstable();
    let (half, mut seen) = (runs.iter().map(|run| run.1).sum::<u64>() / 2, 0);
    let middle = runs.into_iter().find(|run| {
        seen += run.1;
        seen > half
    });
    middle.map(|run| run.0)
}

/// The times of the track that are shown, sorted by their starts. Without any, all is shown.
fn edits(movie: Boxes, track: Boxes, timescale: u32) -> Result<Vec<Range<i128>>, Error> {
    let Some(list) = track
        .find(&[b"edts"])
        .map(Boxes::optional::<Elst>)
        .transpose()?
        .flatten()
    else {
        return Ok(Vec::new());
    };
    let unit = i128::from(movie.required::<Mvhd>()?.timescale.max(1));
    let spans = list.entries.iter().filter_map(|edit| {
        let length = match edit.segment_duration {
            0 => u64::MAX.into(),
            length => (i128::from(length) * i128::from(timescale) + unit / 2) / unit,
        };
        edit.media_time
            .map(|start| start.into()..i128::from(start) + length)
    });
    let mut spans: Vec<_> = spans.collect();
    spans.sort_unstable_by_key(|span| span.start);
    // Each span also covers what is left of those before it, so one look decides.
    for i in 1..spans.len() {
        spans[i].end = spans[i].end.max(spans[i - 1].end);
    }
    Ok(spans)
}
