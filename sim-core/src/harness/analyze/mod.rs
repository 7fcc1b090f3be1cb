//! The `analyze` verb: a model's segment graph, tables and possible races.

mod dot;
mod json;
mod text;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::cli::Invocation;
use super::output::Pending;
use super::{Error, record, terminal};
use crate::analysis::Segment;

#[derive(Args)]
#[command(next_help_heading = "Analysis options")]
pub(super) struct AnalyzeOptions {
    /// Also write the segment graph for Graphviz
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,

    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
}

pub(super) fn main(invocation: &Invocation) -> Result<ExitCode, Error> {
    let options: AnalyzeOptions = invocation.options()?;
    let model = invocation.entry.name;
    let analysis = invocation.elaborate()?.analyze();
    if let Some(path) = &options.dot {
        let file = Pending::create(path)?;
        write!(file.writer(), "{}", dot::Drawing(&analysis)).map_err(Error::new)?;
        Pending::commit_all(vec![file])?;
    }
    if options.json {
        terminal::print(record::json(&json::document(model, &analysis)))?;
    } else {
        terminal::write(
            text::Listing {
                model,
                analysis: &analysis,
            }
            .to_string()
            .as_bytes(),
        )?;
    }
    Ok(ExitCode::SUCCESS)
}

/// What a segment begins with, as `wait tick` or `wait_for`.
fn beginning(segment: &Segment) -> String {
    format!("{} {}", segment.boundary, segment.waits.join(", "))
        .trim_end()
        .to_owned()
}

/// A segment's access list, in words.
fn accesses(segment: &Segment) -> Vec<String> {
    let listed = segment.accesses.iter().map(ToString::to_string);
    listed
        .chain(segment.opaque.then(|| "anything".to_owned()))
        .collect()
}
