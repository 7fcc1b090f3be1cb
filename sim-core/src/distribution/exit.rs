//! How the hosts of a run end.

use std::fmt::Display;
use std::io;

use serde::{Deserialize, Serialize};

/// The exit status that every host takes, and the message for the user.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Exit {
    pub(crate) status: u8,
    pub(crate) message: String,
}

impl Exit {
    pub(crate) fn failure(message: impl Display) -> Self {
        Self {
            status: 1,
            message: message.to_string(),
        }
    }

    pub(crate) fn bad_input(message: impl Display) -> Self {
        Self {
            status: 2,
            message: message.to_string(),
        }
    }
}

impl From<io::Error> for Exit {
    fn from(error: io::Error) -> Self {
        Self::failure(format_args!("cannot set up the hosts: {error}"))
    }
}
