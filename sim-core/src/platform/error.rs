//! What can go wrong in a platform.

use std::fmt::{self, Display};

/// A bad setting, or a transaction that failed. After a failed transaction the run can go on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A processor or bus cannot be built, for this reason.
    Setting(String),
    /// No one device of the bus covers all the bytes of a transaction.
    #[non_exhaustive]
    Unmapped {
        /// The first address.
        address: u64,
        /// The number of bytes.
        length: usize,
    },
    /// A device refused a transaction, for this reason.
    Refused(String),
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(reason) => f.write_str(reason),
            Self::Unmapped { address, length } => {
                write!(f, "no device covers {length} bytes at {address:#x}")
            }
            Self::Refused(reason) => write!(f, "the device refused the transaction: {reason}"),
        }
    }
}

impl std::error::Error for Error {}
