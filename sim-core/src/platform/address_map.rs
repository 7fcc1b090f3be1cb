//! Which device answers at which address.

use std::ops::Range;

use super::{Device, Error};

pub(super) struct Region {
    pub(super) name: String,
    pub(super) addresses: Range<u64>,
    pub(super) wait_states: u32,
    /// Lent to the master that holds the bus.
    pub(super) device: Option<Box<dyn Device>>,
}

/// Regions that do not overlap, in ascending order.
pub(super) struct AddressMap(pub(super) Vec<Region>);

impl AddressMap {
    pub(super) fn new(bus: &str, mut regions: Vec<Region>) -> Result<Self, Error> {
        let show = |region: &Region| format!("{} at {:#x?}", region.name, region.addresses);
        if let Some(empty) = regions.iter().find(|region| region.addresses.is_empty()) {
            return Err(Error::Setting(format!(
                "on {bus}, {} has no addresses",
                show(empty)
            )));
        }
        regions.sort_by_key(|region| region.addresses.start);
        for [low, high] in regions.array_windows() {
            if low.addresses.end > high.addresses.start {
                let (low, high) = (show(low), show(high));
                return Err(Error::Setting(format!("on {bus}, {low} overlaps {high}")));
            }
        }
        Ok(Self(regions))
    }

    /// The number of the region that covers `length` bytes at `address`, and the offset into it.
    pub(super) fn decode(&self, address: u64, length: usize) -> Result<(usize, u64), Error> {
        let number = self
            .0
            .partition_point(|region| region.addresses.end <= address);
        match self.0.get(number).map(|region| &region.addresses) {
            Some(range) if range.start <= address && length as u64 <= range.end - address => {
                Ok((number, address - range.start))
            }
            _ => Err(Error::Unmapped { address, length }),
        }
    }
}
