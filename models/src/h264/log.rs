//! What the encoder's monitor does with finished pictures: it measures and writes them.
//!
//! It takes a *group* at a time: the B pictures before a reference picture, and then that one. This
//! is the order in which they are shown. In the stream the reference comes first.

use std::io::{self, Write};
use std::sync::Arc;

use sim_core::harness::{Digest, OutputFile};

use super::codec::Picture;
use super::codec::encode::squared;
use super::recorder::Recorder;

pub struct Finished {
    pub number: u64,
    pub bytes: Vec<u8>,
    pub source: Arc<Picture>,
    pub reconstruction: Picture,
}

pub struct Files {
    pub stream: Option<OutputFile>,
    pub reconstruction: Option<Recorder>,
}

/// What has been encoded.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub frames: u64,
    pub bytes: u64,
    pub squared_luma_error: u64,
    pub digest: u64,
}

pub struct Log {
    pub totals: Totals,
    digest: Digest,
    files: Files,
    /// Scratch space for planar frames.
    original: Vec<u8>,
    decoded: Vec<u8>,
}

fn stream_order(group: &[Finished]) -> impl Iterator<Item = &[u8]> {
    let (b_frames, reference) = group.split_at(group.len() - 1);
    reference
        .iter()
        .chain(b_frames)
        .map(|picture| &picture.bytes[..])
}

impl Log {
    pub fn new(files: Files) -> Self {
        Self {
            totals: Totals::default(),
            digest: Digest::new(),
            files,
            original: Vec::new(),
            decoded: Vec::new(),
        }
    }

    pub fn measure(&mut self, group: &[Finished]) {
        let totals = &mut self.totals;
        for picture in group {
            let format = picture.source.format;
            picture.source.to_planar(&mut self.original);
            picture.reconstruction.to_planar(&mut self.decoded);
            let lines = self
                .original
                .chunks(format.width)
                .zip(self.decoded.chunks(format.width));
            let errors = lines
                .take(format.height)
                .map(|(a, b)| u64::from(squared(a, b)));
            totals.squared_luma_error = errors.fold(totals.squared_luma_error, u64::saturating_add);
            totals.frames += 1;
            totals.bytes += picture.bytes.len() as u64;
        }
        stream_order(group).for_each(|bytes| self.digest.update(bytes));
        totals.digest = self.digest.value();
    }

    pub fn write(&mut self, group: &[Finished]) -> io::Result<()> {
        if let Some(file) = &mut self.files.stream {
            stream_order(group).try_for_each(|bytes| file.write_all(bytes))?;
        }
        if let Some(file) = &mut self.files.reconstruction {
            for Finished { reconstruction, .. } in group {
                reconstruction.to_planar(&mut self.decoded);
                file.write(reconstruction.format, &self.decoded)?;
            }
        }
        Ok(())
    }
}
