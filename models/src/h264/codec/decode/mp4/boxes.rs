//! Finds boxes within boxes.
//!
//! Only those that we need are decoded. Cameras write odd metadata and sound tracks, and those must
//! not keep the pictures from being read.

use mp4_atom::{Atom, DecodeMaybe, FourCC, Header};

use crate::h264::codec::decode::error::Error;

/// The contents of a box that holds others.
#[derive(Clone, Copy)]
pub struct Boxes<'a>(pub &'a [u8]);

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Movie(format!("its index is damaged: {cause}"))
}

pub fn decode<T: Atom>(mut body: &[u8]) -> Result<T, Error> {
    T::decode_body(&mut body)
        .map_err(|error| damaged(format_args!("in the {} box: {error}", T::KIND)))
}

impl<'a> Boxes<'a> {
    /// The kind and the contents of each, up to the first that does not fit.
    pub fn each(self) -> impl Iterator<Item = (FourCC, &'a [u8])> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let header = Header::decode_maybe(&mut rest).ok()??;
            let body = rest.split_off(..header.size.unwrap_or(rest.len()))?;
            Some((header.kind, body))
        })
    }

    pub fn all(self, kind: impl Into<FourCC>) -> impl Iterator<Item = Boxes<'a>> {
        let kind = kind.into();
        self.each()
            .filter(move |found| found.0 == kind)
            .map(|found| Boxes(found.1))
    }

    /// Follows a path of kinds down.
    pub fn find(self, path: &[&[u8; 4]]) -> Option<Self> {
        path.iter()
            .try_fold(self, |outer, &kind| outer.all(kind).next())
    }

    pub fn optional<T: Atom>(self) -> Result<Option<T>, Error> {
        self.all(T::KIND)
            .next()
            .map(|body| decode(body.0))
            .transpose()
    }

    pub fn required<T: Atom>(self) -> Result<T, Error> {
        self.optional()?
            .ok_or_else(|| damaged(format_args!("the {} box is missing", T::KIND)))
    }
}
