//! Encoding at a constant quantiser, in steps that can run side by side.
//!
//! 1. A [`Searcher`] finds the motion between a picture and one [`Reference`].
//! 2. [`encode_slice`] chooses among the motion to all references and the intra modes, and gives
//!    the slice's bytes and its reconstruction.
//! 3. A [`Deblocker`] joins the slices into the next reference.

mod cost;
mod decide;
mod headers;
mod reference;
mod residual;
mod search;
mod settings;
mod slice;
pub(super) mod syntax;

use std::sync::Arc;

pub use cost::squared;
pub use reference::Reference;
pub use search::{Motion, Searcher};
pub use settings::Settings;
pub use slice::{CodedSlice, encode_slice};

use super::{Deblocker, Picture};

/// Takes all the steps in turn, and gives the bytes of each picture.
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
        let mut deblocker = Deblocker::new(settings.format);
        let mut bytes = Vec::new();
        for index in 0..settings.slices {
            let slice = encode_slice(settings, number, index, &source, &motion);
            bytes.extend(slice.bytes);
            deblocker.add(slice.band);
        }
        stream.push(bytes);
        references.insert(0, Arc::new(Reference::new(deblocker.picture().clone())));
    }
    stream
}
