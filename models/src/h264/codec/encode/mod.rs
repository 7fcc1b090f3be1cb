//! Encoding at a constant quantiser, in steps that can run side by side.
//!
//! 1. A [`Searcher`] finds the motion between a picture and one [`Reference`].
//! 2. [`encode_slice`] chooses among the motion to all references and the intra modes, and gives
//!    the slice's bytes and its reconstruction.
//! 3. A [`Deblocker`] joins the slices into the next reference.

mod cost;
mod decide;
mod headers;
mod partition;
mod reference;
mod residual;
mod search;
mod settings;
mod slice;
pub(super) mod spelling;
pub(super) mod syntax;

use std::sync::Arc;

pub use cost::squared;
pub use partition::Searches;
pub use reference::Reference;
pub use search::{Motion, Searcher};
pub use settings::Settings;
pub use slice::{CodedSlice, encode_slice};

use super::{Deblocker, Picture};

/// Encodes all slices of a picture, and gives its bytes and its reconstruction.
pub fn encode_picture(
    settings: &Settings,
    number: u64,
    source: &Picture,
    searches: Searches,
) -> (Vec<u8>, Picture) {
    let keeps_motion = settings.b_frames > 0 && matches!(searches, Searches::Forward(_));
    let (mut deblocker, mut bytes) = (Deblocker::new(settings.format, keeps_motion), Vec::new());
    for index in 0..settings.slices {
        let slice = encode_slice(settings, number, index, source, searches);
        bytes.extend(slice.bytes);
        deblocker.add(slice.band);
    }
    (bytes, deblocker.picture().clone())
}

/// Takes all the steps in turn for a stream without B pictures, and gives the bytes of each picture.
pub fn encode(settings: &Settings, pictures: impl Iterator<Item = Picture>) -> Vec<Vec<u8>> {
    let mut stream = Vec::new();
    let mut searchers = vec![Searcher::new(settings); settings.references];
    let mut references = Vec::new();
    for (number, source) in (0..).zip(pictures) {
        references.truncate(settings.references_of(number));
        let searches = searchers.iter_mut().zip(&references);
        let motion: Vec<_> = searches
            .map(|(searcher, reference)| Arc::new(searcher.search(&source, reference)))
            .collect();
        let (bytes, picture) =
            encode_picture(settings, number, &source, Searches::Forward(&motion));
        stream.push(bytes);
        references.insert(0, Arc::new(Reference::new(picture)));
    }
    stream
}
