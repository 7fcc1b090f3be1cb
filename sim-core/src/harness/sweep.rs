//! Lists as model options: `--slices 1,2,4` stands for three command lines.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::Error;
use super::cli::{Buildable, Entry};

const MOST_POINTS: usize = 10_000;

/// One combination of the listed values.
pub(super) struct Point {
    /// The name and value of each option that was given a list.
    pub(super) swept: Vec<(String, String)>,
    pub(super) model: Box<dyn Buildable>,
}

/// A file name may hold a comma, and an option that takes several values has its own use for one.
fn takes_list(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::Set)
        && arg.get_long().is_some()
        && arg.get_value_delimiter().is_none()
        && arg
            .get_num_args()
            .is_none_or(|count| count.max_values() == 1)
        && arg.get_value_parser().type_id() != TypeId::of::<PathBuf>()
}

/// Makes a model's options accept any text. [`expand`] checks each value of a list later.
pub(super) fn accept_lists(model: Command) -> Command {
    model.mut_args(|arg| {
        if !takes_list(&arg) {
            return arg;
        }
        let choices: Vec<_> = arg
            .get_possible_values()
            .iter()
            .map(|value| value.get_name().to_owned())
            .collect();
        let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
        let arg = arg.value_parser(value_parser!(String));
        if choices.is_empty() {
            arg
        } else {
            arg.help(format!("{help} [possible values: {}]", choices.join(", ")))
        }
    })
}

/// Every combination of the lists in `matches`, the first option varying slowest.
pub(super) fn expand(entry: &Entry, matches: &ArgMatches) -> Result<Vec<Point>, Error> {
    let command = entry.command().no_binary_name(true);
    let given = |matches: &ArgMatches, arg: &Arg| {
        matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine)
    };
    let default_sweep;
    let matches = if command.get_arguments().any(|arg| given(matches, arg)) {
        matches
    } else {
        default_sweep = accept_lists(command.clone())
            .try_get_matches_from(entry.sweep)
            .map_err(Error::usage)?;
        &default_sweep
    };

    let mut lines = vec![(Vec::new(), Vec::new())];
    let mut positionals = vec![OsString::from("--")];
    for arg in command.get_arguments().filter(|arg| given(matches, arg)) {
        let id = arg.get_id().as_str();
        let list = takes_list(arg)
            .then(|| matches.get_one::<String>(id))
            .flatten();
        if let Some((list, name)) = list.filter(|list| list.contains(',')).zip(arg.get_long()) {
            if lines.len() * list.split(',').count() > MOST_POINTS {
                return Err(Error::new(format_args!(
                    "a sweep has at most {MOST_POINTS} combinations"
                )));
            }
            let extend = |line: &(Vec<_>, Vec<OsString>), value: &str| {
                let (mut swept, mut words) = line.clone();
                swept.push((name.to_owned(), value.to_owned()));
                words.push(format!("--{name}={value}").into());
                (swept, words)
            };
            lines = lines
                .iter()
                .flat_map(|line| list.split(',').map(|value| extend(line, value.trim())))
                .collect();
        } else if arg.is_positional() {
            positionals.extend(
                matches
                    .get_raw(id)
                    .into_iter()
                    .flatten()
                    .map(OsString::from),
            );
        } else {
            let spelled = spell(arg, matches);
            lines
                .iter_mut()
                .for_each(|(_, words)| words.extend_from_slice(&spelled));
        }
    }
    lines
        .into_iter()
        .map(|(swept, words)| {
            let matches = command
                .clone()
                .try_get_matches_from(words.iter().chain(&positionals));
            let model = matches
                .and_then(|matches| (entry.parse)(&matches))
                .map_err(Error::usage)?;
            Ok(Point { swept, model })
        })
        .collect()
}

/// The words that give a named option the values that it has in `matches`.
fn spell(arg: &Arg, matches: &ArgMatches) -> Vec<OsString> {
    let id = arg.get_id().as_str();
    let short = || format!("-{}", arg.get_short().unwrap_or_default());
    let flag = OsString::from(
        arg.get_long()
            .map_or_else(short, |long| format!("--{long}")),
    );
    match arg.get_action() {
        ArgAction::Count => vec![flag; matches.get_count(id).into()],
        action if !action.takes_values() => vec![flag],
        _ => {
            let occurrences = matches.get_raw_occurrences(id).into_iter().flatten();
            occurrences
                .flat_map(|values| {
                    let mut values: Vec<OsString> = values.map(OsString::from).collect();
                    if let Some(delimiter) = arg.get_value_delimiter() {
                        values = vec![values.join(delimiter.to_string().as_ref())];
                    }
                    values.insert(0, flag.clone());
                    // After `=` a value may start with a hyphen.
                    if values.len() == 2 {
                        vec![values.join("=".as_ref())]
                    } else {
                        values
                    }
                })
                .collect()
        }
    }
}
