//! Why a task has no result.

use std::any::Any;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use super::Error;
use crate::shim::lock;

/// Why a task has no result.
#[derive(Debug)]
#[non_exhaustive]
pub enum JoinError {
    /// It panicked.
    Panicked(Panic),
    /// Its runtime shut down first.
    Cancelled,
    /// It could not be started: there was no stack for it, or a setting was out of range.
    NotStarted(Error),
}

impl JoinError {
    pub(crate) fn from_payload(payload: Box<dyn Any + Send>) -> Self {
        if payload.is::<Cancelled>() {
            return Self::Cancelled;
        }
        Self::Panicked(Panic(Box::new(Mutex::new(payload))))
    }
}

impl fmt::Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Panicked(panic) => write!(f, "the task panicked: {panic}"),
            Self::Cancelled => write!(f, "the task was cancelled: its runtime shut down"),
            Self::NotStarted(error) => write!(f, "the task could not start: {error}"),
        }
    }
}

impl std::error::Error for JoinError {}

/// A task's panic. It displays as the panic's message.
pub struct Panic(Box<Mutex<Box<dyn Any + Send>>>);

impl Panic {
    /// The payload, for [`std::panic::resume_unwind`].
    pub fn into_payload(self) -> Box<dyn Any + Send> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn message(&self) -> String {
        let payload = lock(&self.0);
        let literal = payload.downcast_ref::<&str>().copied();
        let text = literal.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        text.unwrap_or("(no message)").to_owned()
    }
}

impl fmt::Display for Panic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message())
    }
}

impl fmt::Debug for Panic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message().fmt(f)
    }
}

/// The payload with which a shutdown unwinds a task. Code that catches it should resume it.
#[derive(Debug)]
pub struct Cancelled(pub(crate) ());
