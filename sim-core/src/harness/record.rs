//! What is known about a run once it is over: its JSON object and its summary line.

use serde::Serialize;
use serde_json::{Map, Value};

use super::sample::duration;
use super::statistics::Statistics;
use crate::Time;

#[derive(Serialize)]
pub(super) struct Record {
    pub(super) model: &'static str,
    pub(super) backend: String,
    pub(super) scheduler: String,
    pub(super) workers: usize,
    pub(super) migration: bool,
    pub(super) outcome: &'static str,
    pub(super) end_time: u64,
    /// The end time, for people.
    #[serde(skip)]
    pub(super) end: Time,
    /// The length of a tick.
    pub(super) resolution: String,
    pub(super) wall_seconds: f64,
    pub(super) digest: String,
    /// False for a program whose output went straight to its reader.
    #[serde(skip)]
    pub(super) has_digest: bool,
    pub(super) log_digest: String,
    pub(super) results: Map<String, Value>,
    pub(super) statistics: Statistics,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) peak_memory_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) warnings: Vec<String>,
    #[serde(flatten)]
    pub(super) more: Map<String, Value>,
}

impl Record {
    pub(super) fn summary(&self) -> String {
        let Self {
            model,
            backend,
            scheduler,
            workers,
            end,
            digest,
            statistics,
            ..
        } = self;
        let digest = if self.has_digest {
            format!(", digest {digest}")
        } else {
            String::new()
        };
        format!(
            "{model} on {backend}/{scheduler}, {}: {} at {end:#} in {}{digest}\n{statistics}",
            count(*workers as u64, "worker"),
            self.outcome.replace('_', " "),
            duration(self.wall_seconds),
        )
    }

    /// The first thing that must be the same in every configuration and is not.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        let exact = |record: &Self| {
            [
                ("outcome", record.outcome.to_owned()),
                ("digest", record.digest.clone()),
                ("end time", record.end_time.to_string()),
                ("log digest", record.log_digest.clone()),
            ]
        };
        let ((what, ours), (_, theirs)) = exact(self)
            .into_iter()
            .zip(exact(other))
            .find(|(a, b)| a != b)?;
        Some(format!(
            "{what} {ours} on {}/{}, but {theirs} on {}/{}",
            self.backend, self.scheduler, other.backend, other.scheduler
        ))
    }
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(super) fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string")
}
