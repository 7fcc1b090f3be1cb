//! What answers at the addresses of a bus.

use std::fmt::{self, Debug};
use std::ops::Range;

use super::Error;
use crate::Context;

/// The target of a [`Bus`](super::Bus)'s transactions.
///
/// It is called in the master's process, in the last cycle of the transaction, with an `offset`
/// from the start of its address range. It may notify events, use other buses, and wait: the bus
/// stays taken until it returns.
pub trait Device: Send + 'static {
    /// Fills `data`.
    ///
    /// # Errors
    ///
    /// Usually [`Error::Refused`]. The master gets the error as it is.
    fn read(&mut self, cx: &mut Context, offset: u64, data: &mut [u8]) -> Result<(), Error>;

    /// Takes `data`.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    fn write(&mut self, cx: &mut Context, offset: u64, data: &[u8]) -> Result<(), Error>;
}

/// Random-access memory. It refuses a transaction that goes past its end.
pub struct Memory(Vec<u8>);

impl Memory {
    /// A memory of `size` zero bytes.
    pub fn new(size: usize) -> Self {
        Self(vec![0; size])
    }

    fn range(&self, offset: u64, length: usize) -> Result<Range<usize>, Error> {
        let (size, start) = (self.0.len(), offset.try_into().unwrap_or(usize::MAX));
        match start.checked_add(length) {
            Some(end) if end <= size => Ok(start..end),
            _ => Err(Error::Refused(format!(
                "{length} bytes at offset {offset:#x} go past the end of a memory of {size} bytes"
            ))),
        }
    }
}

impl From<Vec<u8>> for Memory {
    fn from(contents: Vec<u8>) -> Self {
        Self(contents)
    }
}

impl Device for Memory {
    fn read(&mut self, _: &mut Context, offset: u64, data: &mut [u8]) -> Result<(), Error> {
        data.copy_from_slice(&self.0[self.range(offset, data.len())?]);
        Ok(())
    }

    fn write(&mut self, _: &mut Context, offset: u64, data: &[u8]) -> Result<(), Error> {
        let range = self.range(offset, data.len())?;
        self.0[range].copy_from_slice(data);
        Ok(())
    }
}

impl Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memory")
            .field("size", &self.0.len())
            .finish_non_exhaustive()
    }
}
